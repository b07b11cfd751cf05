#include "server/rpc/in_flight.h"

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {

absl::Status InFlight::Reserve(const std::string& stream_id, uint64_t bytes) {
  if (bytes <= kSmallBytes) return absl::OkStatus();
  {
    const std::lock_guard lock(mutex_);
    const auto entry = by_stream_.find(stream_id);
    const uint64_t share = entry == by_stream_.end() ? 0 : entry->second + bytes;
    if (total_ == 0 || total_ + bytes + share <= budget_) {
      total_ += bytes;
      by_stream_[stream_id] += bytes;
      return absl::OkStatus();
    }
  }
  return Refusal(v1::REASON_OVERLOADED,
                 absl::StrCat("the requests in progress fill this stream's share of ", budget_,
                              " bytes; retry, or raise --max-in-flight-bytes"));
}

void InFlight::Release(const std::string& stream_id, uint64_t bytes) {
  if (bytes <= kSmallBytes) return;
  const std::lock_guard lock(mutex_);
  total_ -= bytes;
  const auto entry = by_stream_.find(stream_id);
  entry->second -= bytes;
  if (entry->second == 0) by_stream_.erase(entry);
}

}  // namespace calibrant::server
