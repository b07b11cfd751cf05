#include "server/streams/catalog/grace.h"

#include <algorithm>
#include <utility>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr Table kUptimeTable = {kServerOwner, TableKind::kUptime};
constexpr size_t kMostSpans = 1'024;

// A kill forgets at most this share of a span, or this much time.
constexpr Micros kSpanResolution = 16;
constexpr Micros kLongestUnstoredTime = 60'000'000;

}  // namespace

Grace::Grace(Micros resumed_at, Micros created_at,
             std::shared_ptr<const std::vector<ServedSpan>> earlier)
    : applies_(true),
      resumed_at_(resumed_at),
      created_at_(created_at),
      earlier_(earlier ? std::move(earlier) : std::make_shared<std::vector<ServedSpan>>()) {}

Micros Grace::Reached(Micros now, Micros length) const {
  Micros owed = length - (now - resumed_at_);
  if (!applies_ || owed <= 0) return now;
  for (auto span = earlier_->rbegin(); span != earlier_->rend() && span->end > created_at_;
       ++span) {
    const Micros served = span->end - std::max(span->start, created_at_);
    if (served >= owed) return span->end - owed;
    owed -= served;
  }
  return -1;
}

Micros Grace::WhenReached(Micros time, Micros length) const {
  if (!applies_) return time;
  const Micros from = std::max(time, created_at_);
  Micros owed = length;
  for (auto span = earlier_->rbegin(); span != earlier_->rend() && span->end > from; ++span) {
    owed -= span->end - std::max(span->start, from);
  }
  return std::max(time, resumed_at_ + owed);
}

absl::Status Uptime::Resume(StoreView& view, Micros now) {
  std::vector<ServedSpan> spans;
  std::vector<std::string> unused;
  const absl::Status status =
      view.Scan(kUptimeTable, "", [&](std::string_view key, std::string_view value) {
        // Clocks step back, and those of two nodes differ. No time may count twice.
        const uint64_t start = ParseNumberKey(key).value_or(kMaxStoredNumber);
        const uint64_t end = std::min<uint64_t>(ParseNumberKey(value).value_or(0), now);
        if (start >= end) {
          unused.emplace_back(key);
          return true;
        }
        const ServedSpan span = {static_cast<Micros>(start), static_cast<Micros>(end)};
        if (!spans.empty()) spans.back().end = std::min(spans.back().end, span.start);
        spans.push_back(span);
        return true;
      });
  // Without them the grace only begins anew, which is no reason not to serve.
  if (!absl::IsDataLoss(status)) CALIBRANT_RETURN_IF_ERROR(status);
  const auto kept = spans.end() - static_cast<ptrdiff_t>(std::min(spans.size(), kMostSpans));
  for (auto span = spans.begin(); span != kept; ++span) unused.push_back(NumberKey(span->start));

  const std::lock_guard lock(mutex_);
  earlier_ = std::make_shared<std::vector<ServedSpan>>(kept, spans.end());
  unused_keys_ = std::move(unused);
  present_ = {now, now};
  return absl::OkStatus();
}

Grace Uptime::GraceOf(Micros created_at) const {
  const std::lock_guard lock(mutex_);
  return {present_.start, created_at, earlier_};
}

absl::Status Uptime::Extend(Store& store, Micros now) {
  Batch batch;
  {
    const std::lock_guard lock(mutex_);
    if (now - present_.end <=
        std::clamp<Micros>((now - present_.start) / kSpanResolution, 0, kLongestUnstoredTime)) {
      return absl::OkStatus();
    }
    present_.end = now;
    for (std::string& key : std::exchange(unused_keys_, {})) {
      batch.Delete(kUptimeTable, batch.Keep(std::move(key)));
    }
    batch.Put(kUptimeTable, batch.Keep(NumberKey(present_.start)), batch.Keep(NumberKey(now)));
  }
  return store.Write(batch);
}

}  // namespace calibrant::server
