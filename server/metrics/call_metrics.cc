#include "server/metrics/call_metrics.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "server/metrics/exposition.h"

namespace calibrant::server {

void MethodMetrics::Record(absl::StatusCode code, v1::Reason reason,
                           std::chrono::nanoseconds duration, uint64_t rows) {
  constexpr auto kRelaxed = std::memory_order_relaxed;
  duration = std::max(duration, std::chrono::nanoseconds::zero());
  const double seconds = std::chrono::duration<double>(duration).count();
  size_t bucket = 0;
  while (bucket < kDurationBounds.size() && seconds > kDurationBounds[bucket]) ++bucket;
  durations_[bucket].fetch_add(1, kRelaxed);
  nanoseconds_.fetch_add(duration.count(), kRelaxed);

  if (static_cast<size_t>(code) >= codes_.size()) code = absl::StatusCode::kUnknown;
  codes_[static_cast<size_t>(code)].fetch_add(1, kRelaxed);
  if (code == absl::StatusCode::kOk) {
    rows_.fetch_add(rows, kRelaxed);
  } else if (static_cast<size_t>(reason) < reasons_.size()) {
    reasons_[reason].fetch_add(1, kRelaxed);
  }
}

void MethodMetrics::RecordForwarded(absl::StatusCode code) {
  if (static_cast<size_t>(code) >= forwarded_.size()) code = absl::StatusCode::kUnknown;
  forwarded_[static_cast<size_t>(code)].fetch_add(1, std::memory_order_relaxed);
}

MethodMetrics* CallMetrics::ForMethod(std::string_view method) {
  const std::lock_guard lock(mutex_);
  return &methods_[std::string(method)];
}

void CallMetrics::WriteTo(Exposition& out) const {
  // A slow reader must not hold the lock.
  std::vector<std::pair<std::string_view, const MethodMetrics*>> methods;
  {
    const std::lock_guard lock(mutex_);
    for (const auto& [name, method] : methods_) methods.emplace_back(name, &method);
  }

  const auto add_by_code = [&](auto MethodMetrics::* counters) {
    for (const auto& [name, method] : methods) {
      for (int code = 0; code < MethodMetrics::kCodes; ++code) {
        const uint64_t count = (method->*counters)[code];
        if (code != 0 && count == 0) continue;
        const std::string text = absl::StatusCodeToString(static_cast<absl::StatusCode>(code));
        out.Add({{"method", name}, {"code", text}}, count);
      }
    }
  };
  out.Counter("calls_total", "Finished calls, by gRPC status code.");
  add_by_code(&MethodMetrics::codes_);
  out.Counter("forwarded_calls_total", "Calls passed to the node that owns their stream.");
  add_by_code(&MethodMetrics::forwarded_);

  out.Gauge("open_exchanges", "Open exchanges. Their calls count as Predict, Observe and Discard.")
      .Add({}, open_exchanges);

  out.Counter("rows_total", "Events or outcomes carried by successful calls.");
  for (const auto& [name, method] : methods) out.Add({{"method", name}}, method->rows_);

  // Every reason has a series from the start, since increase() cannot see a series' first value.
  out.Counter("refusals_total", "Refused calls, by the reason in their trailer.");
  for (int reason = v1::REASON_UNSPECIFIED + 1; reason < v1::Reason_ARRAYSIZE; ++reason) {
    if (!v1::Reason_IsValid(reason)) continue;
    uint64_t count = 0;
    for (const auto& [name, method] : methods) count += method->reasons_[reason];
    const std::string_view text = v1::Reason_Name(reason);
    out.Add({{"reason", text.substr(std::string_view("REASON_").size())}}, count);
  }

  out.Histogram("call_duration_seconds", "Time from a handler's start to its answer.");
  for (const auto& [name, method] : methods) {
    const std::vector<uint64_t> counts(method->durations_.begin(), method->durations_.end());
    out.AddBuckets({{"method", name}}, MethodMetrics::kDurationBounds, counts,
                   static_cast<double>(method->nanoseconds_) / 1e9);
  }
}

}  // namespace calibrant::server
