// Bounds how many exports and imports run, and ends those whose client has stalled. Thread-safe.

#ifndef CALIBRANT_SERVER_RPC_TRANSFER_WATCH_H_
#define CALIBRANT_SERVER_RPC_TRANSFER_WATCH_H_

#include <chrono>
#include <cstdint>
#include <functional>
#include <list>
#include <mutex>
#include <optional>

#include "absl/status/statusor.h"

namespace calibrant::server {

class TransferWatch {
  using Clock = std::chrono::steady_clock;

  struct Transfer {
    std::function<void()> cancel;
    std::optional<Clock::time_point> waiting_since{};
    // Both since the last full step.
    Clock::duration waited{};
    uint64_t bytes = 0;
  };

 public:
  // A client must move this much for each timeout that the server spends waiting for it, so that a
  // trickle counts as a stall.
  static constexpr uint64_t kStepBytes = 64 << 10;

  using Handle = std::list<Transfer>::iterator;

  TransferWatch(uint32_t max_transfers, Clock::duration timeout)
      : max_transfers_(max_transfers), timeout_(timeout) {}

  // `cancel` is called from Sweep, never after End, and must not call back into the watch.
  absl::StatusOr<Handle> Begin(std::function<void()> cancel);
  void End(Handle transfer);

  // Only the time between these two counts against the client.
  void AwaitClient(Handle transfer, Clock::time_point now);
  void ClientMoved(Handle transfer, uint64_t bytes, Clock::time_point now);

  // Cancels the stalled transfers.
  void Sweep(Clock::time_point now);

 private:
  const uint32_t max_transfers_;
  const Clock::duration timeout_;

  std::mutex mutex_;
  std::list<Transfer> transfers_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_TRANSFER_WATCH_H_
