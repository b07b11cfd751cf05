// Bounds the memory of the requests that wait for their turn.
//
// The streams layer bounds how many calls wait, which is enough for small ones. Those pass here
// uncounted, so that they take no lock and are never shed for the sake of batches. Thread-safe.

#ifndef CALIBRANT_SERVER_RPC_IN_FLIGHT_H_
#define CALIBRANT_SERVER_RPC_IN_FLIGHT_H_

#include <cstdint>
#include <mutex>
#include <string>
#include <unordered_map>

#include "absl/status/status.h"

namespace calibrant::server {

class InFlight {
 public:
  static constexpr uint64_t kSmallBytes = 16 << 10;

  explicit InFlight(uint64_t budget) : budget_(budget) {}

  // A stream may hold no more than it leaves free, so there is always room for another stream. A
  // request of any size is let in while nothing else is in flight.
  absl::Status Reserve(const std::string& stream_id, uint64_t bytes, uint64_t sent_bytes = 0);

  // Refuses a request that would not fit if parsing made it grow as much as the stream's last
  // refused one, whose `sent_bytes` were given. That is forgotten when the stream holds nothing.
  absl::Status CheckUnread(const std::string& stream_id, uint64_t sent_bytes);

  // Undoes a Reserve that succeeded.
  void Release(const std::string& stream_id, uint64_t bytes);

 private:
  struct Held {
    uint64_t bytes = 0;
    double growth = 0;
  };

  bool Fits(uint64_t bytes, const Held* held) const;  // Needs `mutex_`.
  absl::Status Full() const;

  const uint64_t budget_;

  std::mutex mutex_;
  uint64_t total_ = 0;
  std::unordered_map<std::string, Held> by_stream_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_IN_FLIGHT_H_
