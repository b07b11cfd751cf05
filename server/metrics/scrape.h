// One scrape: every metric of the server, read from its sources at that moment. Nothing is kept
// between scrapes, so the series of a deleted stream go with it.

#ifndef CALIBRANT_SERVER_METRICS_SCRAPE_H_
#define CALIBRANT_SERVER_METRICS_SCRAPE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "server/common/limits.h"
#include "server/metrics/call_metrics.h"
#include "server/streams/stats.h"

namespace calibrant::server {

// Every pointer and function is required, and is used from several threads.
struct MetricsSources {
  const CallMetrics* calls = nullptr;
  std::function<std::vector<std::shared_ptr<const StreamSummary>>()> summaries;
  std::function<ServiceStats()> stats;
  // Whether the server should be sent calls.
  std::function<absl::Status()> health;
  Limits limits;
  uint64_t max_exchanges = 0;
  // This many streams, those with the most outcomes, also export their worst groups, reliability
  // curves and delay buckets.
  uint64_t detailed_streams = 1'000;
};

// Gives the scrape to `write` in Prometheus's text format, piece by piece, until it returns false.
void Scrape(const MetricsSources& sources, std::function<bool(std::string_view)> write);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_METRICS_SCRAPE_H_
