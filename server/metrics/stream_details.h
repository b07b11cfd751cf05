// The series of a stream's worst groups and reliability curves.

#ifndef CALIBRANT_SERVER_METRICS_STREAM_DETAILS_H_
#define CALIBRANT_SERVER_METRICS_STREAM_DETAILS_H_

#include <limits>
#include <span>

#include "server/metrics/exposition.h"
#include "server/streams/stats.h"

namespace calibrant::server {

using Streams = std::span<const StreamSummary* const>;

// Exposition::Add leaves this out.
inline constexpr double kAbsent = std::numeric_limits<double>::quiet_NaN();

inline double If(bool present, double value) { return present ? value : kAbsent; }

// These cover the recent mature events.
void WriteDetails(Streams streams, Exposition& out);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_METRICS_STREAM_DETAILS_H_
