#include "server/rpc/in_flight.h"

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {

bool InFlight::Fits(uint64_t bytes, const Held* held) const {
  const uint64_t share = held == nullptr ? 0 : held->bytes + bytes;
  return total_ == 0 || total_ + bytes + share <= budget_;
}

absl::Status InFlight::Full() const {
  return Refusal(v1::REASON_OVERLOADED,
                 absl::StrCat("the requests in progress fill this stream's share of ", budget_,
                              " bytes; retry, or raise --max-in-flight-bytes"));
}

absl::Status InFlight::Reserve(const std::string& stream_id, uint64_t bytes, uint64_t sent_bytes) {
  if (bytes <= kSmallBytes) return absl::OkStatus();
  {
    const std::lock_guard lock(mutex_);
    const auto entry = by_stream_.find(stream_id);
    Held* held = entry == by_stream_.end() ? nullptr : &entry->second;
    if (Fits(bytes, held)) {
      total_ += bytes;
      by_stream_[stream_id].bytes += bytes;
      return absl::OkStatus();
    }
    if (held != nullptr && sent_bytes > 0) {
      held->growth = static_cast<double>(bytes) / static_cast<double>(sent_bytes);
    }
  }
  return Full();
}

absl::Status InFlight::CheckUnread(const std::string& stream_id, uint64_t sent_bytes) {
  {
    const std::lock_guard lock(mutex_);
    const auto entry = by_stream_.find(stream_id);
    if (entry == by_stream_.end()) return absl::OkStatus();
    const Held& held = entry->second;
    const auto bytes = static_cast<uint64_t>(held.growth * static_cast<double>(sent_bytes));
    if (bytes <= kSmallBytes || Fits(bytes, &held)) return absl::OkStatus();
  }
  return Full();
}

void InFlight::Release(const std::string& stream_id, uint64_t bytes) {
  if (bytes <= kSmallBytes) return;
  const std::lock_guard lock(mutex_);
  total_ -= bytes;
  const auto entry = by_stream_.find(stream_id);
  entry->second.bytes -= bytes;
  if (entry->second.bytes == 0) by_stream_.erase(entry);
}

}  // namespace calibrant::server
