#include "server/rpc/transfer_watch.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {

absl::StatusOr<TransferWatch::Handle> TransferWatch::Begin(std::function<void()> cancel) {
  const std::lock_guard lock(mutex_);
  if (transfers_.size() >= max_transfers_) {
    return Refusal(v1::REASON_OVERLOADED,
                   absl::StrCat("the server runs at most ", max_transfers_,
                                " exports and imports at once; retry, or raise --max-transfers"));
  }
  return transfers_.insert(transfers_.end(), Transfer{.cancel = std::move(cancel)});
}

void TransferWatch::End(Handle transfer) {
  const std::lock_guard lock(mutex_);
  transfers_.erase(transfer);
}

void TransferWatch::AwaitClient(Handle transfer, Clock::time_point now) {
  const std::lock_guard lock(mutex_);
  transfer->waiting_since = now;
}

void TransferWatch::ClientMoved(Handle transfer, uint64_t bytes, Clock::time_point now) {
  const std::lock_guard lock(mutex_);
  transfer->waited += now - transfer->waiting_since.value_or(now);
  transfer->waiting_since.reset();
  transfer->bytes += bytes;
  if (transfer->bytes >= kStepBytes) {
    transfer->waited = {};
    transfer->bytes = 0;
  }
}

void TransferWatch::Sweep(Clock::time_point now) {
  const std::lock_guard lock(mutex_);
  for (Transfer& transfer : transfers_) {
    const auto waited = transfer.waited + (now - transfer.waiting_since.value_or(now));
    if (waited > timeout_ && transfer.cancel) std::exchange(transfer.cancel, nullptr)();
  }
}

}  // namespace calibrant::server
