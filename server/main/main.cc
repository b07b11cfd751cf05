// calibrant-server. It exits with 0 after a stop, 1 if it cannot start, and 2 for a bad flag.

#include <spdlog/spdlog.h>

#include "server/common/refusal.h"
#include "server/main/flags.h"
#include "server/main/life_cycle.h"
#include "server/main/logging.h"

int main(int argc, char** argv) {
  namespace server = calibrant::server;
  server::Flags flags;
  if (const auto exit_code = server::ParseFlags(argc, argv, flags)) return *exit_code;
  server::StartLogging(flags.log_level, flags.log_format);
  if (const absl::Status status = server::RunServer(flags); !status.ok()) {
    spdlog::error("{}", server::MessageOf(status));
    return 1;
  }
  return 0;
}
