// calibrant-server. It exits with 0 after a stop, 1 if it cannot start, and 2 for a bad flag.

#include <spdlog/spdlog.h>

#include <cstdio>
#include <exception>

#include "server/common/refusal.h"
#include "server/main/flags.h"
#include "server/main/inspect.h"
#include "server/main/life_cycle.h"
#include "server/main/logging.h"
#include "server/rpc/grpc_settings.h"

int main(int argc, char** argv) try {
  namespace server = calibrant::server;
  server::ConfigureGrpcProcess();
  server::Flags flags;
  if (const auto exit_code = server::ParseFlags(argc, argv, flags)) return *exit_code;
  server::StartLogging(flags.log_level, flags.log_format);
  for (const std::string& warning : flags.warnings) spdlog::warn("{}", warning);
  if (flags.verify || !flags.salvage_dir.empty()) return server::RunInspection(flags);
  if (const absl::Status status = server::RunServer(flags); !status.ok()) {
    spdlog::error("{}", server::MessageOf(status));
    return 1;
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "calibrant-server: %s\n", error.what());
  return 1;
}
