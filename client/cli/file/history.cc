#include "client/cli/file/history.h"

#include <zlib.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "client/cpp/status.h"

namespace calibrant::cli {

History::History(RowStore rows, TimeColumns times, absl::Time now)
    : rows_(std::move(rows)), times_(std::move(times)), now_(now) {}

absl::StatusOr<History> History::Read(const FileLayout& layout, DateOrder order, absl::Time now,
                                      EventFile* file,
                                      const std::function<void(const EventRow&)>& seen) {
  CALIBRANT_LET(rows, RowStore::Create());
  CALIBRANT_LET(times, TimeColumns::Create(layout, file->reader(), order, now));
  std::vector<bool> has_outcome;
  for (EventRow row;;) {
    CALIBRANT_LET(found, file->Next(&row));
    if (!found) break;
    if (rows.size() == std::numeric_limits<uint32_t>::max()) {
      return absl::ResourceExhaustedError("a file with times may have 4,294,967,295 rows at most");
    }
    CALIBRANT_TRY(times.Add(file->reader(), &row));
    CALIBRANT_TRY(rows.Add(row));
    has_outcome.push_back(row.outcome.has_value());
    seen(row);
  }
  CALIBRANT_TRY(times.Finish());
  CALIBRANT_TRY(rows.Finish());
  History history(std::move(rows), std::move(times), now);
  history.Order(has_outcome);
  return history;
}

void History::Order(const std::vector<bool>& has_outcome) {
  events_.resize(size());
  std::iota(events_.begin(), events_.end(), 0);
  std::ranges::stable_sort(events_, {},
                           [&](uint32_t row) { return times_.Micros(kEventTime, row); });
  outcomes_.reserve(std::ranges::count(has_outcome, true));
  for (uint32_t rank = 0; rank < events_.size(); ++rank) {
    if (has_outcome[events_[rank]] && OutcomeTime(events_[rank])) outcomes_.push_back(rank);
  }
  std::ranges::stable_sort(outcomes_, {}, [&](uint32_t rank) { return SendMicros(rank); });
}

TimeRole History::OutcomeRole() const {
  if (times_.Has(kOutcomeTime)) return kOutcomeTime;
  return times_.Has(kDueTime) ? kDueTime : kEventTime;
}

std::optional<absl::Time> History::OutcomeTime(size_t row) const {
  const std::optional<absl::Time> time = times_.At(OutcomeRole(), row);
  return OutcomeRole() == kDueTime && time > now_ ? std::nullopt : time;
}

int64_t History::SendMicros(uint32_t rank) const {
  const uint32_t row = events_[rank];
  return std::max(times_.Micros(kEventTime, row), times_.Micros(OutcomeRole(), row));
}

std::optional<History::Call> History::CallAt(Position position) const {
  std::optional<Call> event;
  if (const uint32_t rank = position.events; rank < events_.size()) {
    event = Call{false, rank, events_[rank], *times_.At(kEventTime, events_[rank])};
  }
  if (position.outcomes == outcomes_.size()) return event;
  const uint32_t rank = outcomes_[position.outcomes];
  const Call outcome{true, rank, events_[rank], absl::FromUnixMicros(SendMicros(rank))};
  if (event && std::pair(event->when, event->rank) <= std::pair(outcome.when, rank)) return event;
  return outcome;
}

void History::Pass(const Call& call, Position* position) {
  ++(call.is_outcome ? position->outcomes : position->events);
}

uint32_t History::Fingerprint() const {
  uLong sum = 0;
  for (const uint32_t row : events_) {
    const int64_t micros = times_.Micros(kEventTime, row);
    sum = crc32(sum, reinterpret_cast<const Bytef*>(&micros), sizeof(micros));
  }
  return sum;
}

}  // namespace calibrant::cli
