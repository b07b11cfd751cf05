// The settings of the HTTP port.

#ifndef CALIBRANT_SERVER_HTTP_OPTIONS_H_
#define CALIBRANT_SERVER_HTTP_OPTIONS_H_

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace calibrant::server {

struct HttpOptions {
  uint32_t max_connections = 4'096;
  // For a request's headers, and then for each 64 KiB of its body and of its answer.
  std::chrono::milliseconds timeout = std::chrono::seconds(10);
  // Between requests. A load balancer must give an idle connection up sooner than this.
  std::chrono::milliseconds idle_timeout = std::chrono::minutes(2);
  std::vector<std::string> hosts;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_OPTIONS_H_
