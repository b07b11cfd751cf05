// The HTTP endpoint for Prometheus and for probes.
//
//   /metrics  the scrape
//   /livez    200 while the process runs
//   /readyz   200 while MetricsSources::health is OK, and otherwise 503

#ifndef CALIBRANT_SERVER_METRICS_ENDPOINT_H_
#define CALIBRANT_SERVER_METRICS_ENDPOINT_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/metrics/scrape.h"

namespace calibrant::server {

class MetricsEndpoint {
 public:
  // `address` is HOST:PORT, where port 0 picks a free one. An address that is malformed or in use
  // gives a status of one line. Whatever `sources` refers to must outlive the endpoint.
  static absl::StatusOr<std::unique_ptr<MetricsEndpoint>> Start(const std::string& address,
                                                                MetricsSources sources);

  // Cuts off the requests in progress, and waits until none uses the sources.
  ~MetricsEndpoint();

  int port() const;

 private:
  class Impl;
  explicit MetricsEndpoint(std::unique_ptr<Impl> impl);
  std::unique_ptr<Impl> impl_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_METRICS_ENDPOINT_H_
