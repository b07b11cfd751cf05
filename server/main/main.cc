// calibrant-server. It exits with 0 after a stop, 1 if it cannot start, and 2 for a bad flag.

#include <malloc.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <thread>

#include "server/common/refusal.h"
#include "server/main/flags.h"
#include "server/main/life_cycle.h"
#include "server/main/logging.h"

namespace {

// By default glibc gives nearly every thread a heap of its own, and soon puts large buffers in them
// too. Journals, write buffers and cached blocks pass from thread to thread, so each heap grows to
// hold them all, and resident memory creeps up to several times what is in use.
void KeepHeapsFew() {
#ifdef __GLIBC__
  if (std::getenv("MALLOC_ARENA_MAX") == nullptr) {
    mallopt(M_ARENA_MAX, static_cast<int>(std::max(2U, std::thread::hardware_concurrency() / 2)));
  }
  mallopt(M_MMAP_THRESHOLD, 1 << 20);
  mallopt(M_TRIM_THRESHOLD, 4 << 20);
#endif
}

}  // namespace

int main(int argc, char** argv) try {
  namespace server = calibrant::server;
  KeepHeapsFew();
  server::Flags flags;
  if (const auto exit_code = server::ParseFlags(argc, argv, flags)) return *exit_code;
  server::StartLogging(flags.log_level, flags.log_format);
  if (const absl::Status status = server::RunServer(flags); !status.ok()) {
    spdlog::error("{}", server::MessageOf(status));
    return 1;
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "calibrant-server: %s\n", error.what());
  return 1;
}
