// The series that have a `stream` label.

#ifndef CALIBRANT_SERVER_METRICS_STREAM_METRICS_H_
#define CALIBRANT_SERVER_METRICS_STREAM_METRICS_H_

#include <cstdint>
#include <memory>
#include <span>

#include "server/streams/stats.h"

namespace calibrant::server {

class Exposition;

// Worst groups, reliability curves, waits and delay buckets are written only for the
// `detailed_streams` streams with the most outcomes.
void WriteStreamMetrics(std::span<const std::shared_ptr<const StreamSummary>> summaries,
                        uint64_t detailed_streams, Exposition& out);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_METRICS_STREAM_METRICS_H_
