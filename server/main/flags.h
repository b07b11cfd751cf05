// The server's flags. Each is also an environment variable: --data-dir is CALIBRANT_DATA_DIR.

#ifndef CALIBRANT_SERVER_MAIN_FLAGS_H_
#define CALIBRANT_SERVER_MAIN_FLAGS_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "server/cluster/options.h"
#include "server/guard/guard.h"
#include "server/http/options.h"
#include "server/main/logging.h"
#include "server/rpc/options.h"
#include "server/streams/options.h"

namespace calibrant::server {

struct Flags {
  std::string listen = "127.0.0.1:50051";
  std::string http_listen = "off";
  std::string metrics_listen = "127.0.0.1:9464";  // Or "off".
  uint64_t metrics_detailed_streams = 1'000;
  std::string address_file;

  std::string data_dir = "calibrant-data";
  bool in_memory = false;
  bool verify = false;
  std::string salvage_dir;

  GuardOptions guard;
  bool allow_unauthenticated = false;
  bool allow_unauthenticated_metrics = false;

  ClusterOptions cluster;  // With no brokers, this is a single server.
  ServiceOptions service;
  RpcOptions rpc;
  HttpOptions http;

  spdlog::level::level_enum log_level = spdlog::level::info;
  LogFormat log_format = LogFormat::kText;
  std::chrono::milliseconds shutdown_delay{0};
  std::chrono::milliseconds shutdown_timeout = std::chrono::seconds(5);
  bool exit_with_parent = false;
  bool check_config = false;

  std::vector<std::string> warnings;  // To be logged once the log has begun.
};

// Fills in `flags`. If there is nothing to run, it prints why and gives the exit code.
std::optional<int> ParseFlags(int argc, char** argv, Flags& flags);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_MAIN_FLAGS_H_
