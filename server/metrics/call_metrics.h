// Counts finished calls and their latency.
//
//   MethodMetrics* predict = calls.ForMethod("Predict");  // Once, at start-up.
//   predict->Record(status.code(), ReasonOf(status), elapsed, /*rows=*/1);

#ifndef CALIBRANT_SERVER_METRICS_CALL_METRICS_H_
#define CALIBRANT_SERVER_METRICS_CALL_METRICS_H_

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "calibrant/v1/reason.pb.h"

namespace calibrant::server {

class Exposition;

// The figures of one RPC. Thread-safe.
class MethodMetrics {
 public:
  // Takes no lock and allocates nothing. `rows` is how many events or outcomes the call carried,
  // and counts only if `code` is OK.
  void Record(absl::StatusCode code, v1::Reason reason, std::chrono::nanoseconds duration,
              uint64_t rows);

  // A call that this node passed to another, which records it as above.
  void RecordForwarded(absl::StatusCode code);

 private:
  friend class CallMetrics;
  using Counter = std::atomic<uint64_t>;

  static constexpr int kCodes = static_cast<int>(absl::StatusCode::kUnauthenticated) + 1;
  // In seconds.
  static constexpr std::array<double, 16> kDurationBounds = {
      25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 5e-3,
      0.01,  0.025, 0.05,   0.1,    0.25,   1,    2.5,    10};

  Counter rows_{0};
  Counter nanoseconds_{0};
  std::array<Counter, kDurationBounds.size() + 1> durations_{};
  std::array<Counter, kCodes> codes_{};
  std::array<Counter, kCodes> forwarded_{};
  std::array<Counter, v1::Reason_ARRAYSIZE> reasons_{};
};

// The figures of every RPC. Thread-safe.
class CallMetrics {
 public:
  // `method` becomes a label, so it is the server's own name for an RPC and never a caller's text.
  // The result lives as long as this object.
  MethodMetrics* ForMethod(std::string_view method);

  void WriteTo(Exposition& out) const;

  std::atomic<uint64_t> open_exchanges = 0;

 private:
  mutable std::mutex mutex_;
  std::map<std::string, MethodMetrics, std::less<>> methods_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_METRICS_CALL_METRICS_H_
