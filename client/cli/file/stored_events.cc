#include "client/cli/file/stored_events.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

enum RowPart : uint32_t { kAsWritten, kAZero, kAOne, kWhatIsLeft };
constexpr int kPartBits = 2;

// How many ones a counted row has. A rate that was rounded to six decimals still gives whole ones.
double OnesOf(const EventRow& row) {
  const double ones = std::clamp(*row.outcome, 0.0, 1.0) * *row.count;
  return std::abs(ones - std::round(ones)) <= 1e-6 * *row.count ? std::round(ones) : ones;
}

}  // namespace

StoredEvents::StoredEvents(RowStore rows, bool counted)
    : rows_(std::move(rows)), part_bits_(counted ? kPartBits : 0) {}

absl::StatusOr<StoredEvents> StoredEvents::Read(
    const FileLayout& layout, EventFile* file, const std::function<absl::Status(EventRow*)>& each) {
  CALIBRANT_LET(rows, RowStore::Create());
  const bool counted = !layout.count.empty();
  const double most = counted ? kMostCountedEvents : std::numeric_limits<uint32_t>::max();
  StoredEvents stored(std::move(rows), counted);
  for (EventRow row;;) {
    CALIBRANT_LET(found, file->Next(&row));
    if (!found) break;
    if (stored.size() + std::max(1.0, row.count.value_or(1)) > most) {
      return absl::ResourceExhaustedError(absl::StrFormat(
          "%s, line %d: the rows so far stand for over %s events, the most that a file may have",
          file->reader().source().name(), row.line, WithCommas(static_cast<uint64_t>(most))));
    }
    CALIBRANT_TRY(each(&row));
    stored.AddEventsOf(row);
    CALIBRANT_TRY(stored.rows_.Add(row));
  }
  CALIBRANT_TRY(stored.rows_.Finish());
  if (layout.shuffle_seed) {
    std::ranges::shuffle(stored.events_, std::mt19937_64(*layout.shuffle_seed));
  }
  return stored;
}

void StoredEvents::AddEventsOf(const EventRow& row) {
  const auto add = [&](double events, RowPart part) {
    events_.insert(events_.end(), static_cast<size_t>(events), rows() << part_bits_ | part);
  };
  if (!row.count || !row.outcome) {
    add(std::max(1.0, row.count.value_or(1)), kAsWritten);
    return;
  }
  const double ones = OnesOf(row);
  add(std::floor(ones), kAOne);
  add(std::ceil(ones) - std::floor(ones), kWhatIsLeft);
  add(*row.count - std::ceil(ones), kAZero);
}

void StoredEvents::SortBy(const std::function<int64_t(uint32_t row)>& key) {
  std::ranges::stable_sort(events_, {}, [&](uint32_t event) { return key(event >> part_bits_); });
}

absl::Status StoredEvents::ReadEvent(size_t event, EventRow* into) {
  CALIBRANT_TRY(rows_.Read(RowOf(event), into));
  const uint32_t part = events_[event] & ((1U << part_bits_) - 1);
  if (part == kWhatIsLeft) {
    into->outcome = std::fmod(OnesOf(*into), 1);
  } else if (part != kAsWritten) {
    into->outcome = part == kAOne ? 1 : 0;
  }
  return absl::OkStatus();
}

}  // namespace calibrant::cli
