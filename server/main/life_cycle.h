// The server's life: starting, serving, draining, stopping.

#ifndef CALIBRANT_SERVER_MAIN_LIFE_CYCLE_H_
#define CALIBRANT_SERVER_MAIN_LIFE_CYCLE_H_

#include "absl/status/status.h"
#include "server/main/flags.h"

namespace calibrant::server {

// Serves until SIGTERM or SIGINT. It fails only in starting, and then has logged nothing. Call it
// before any other thread exists, since it decides how signals are delivered.
absl::Status RunServer(const Flags& flags);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_MAIN_LIFE_CYCLE_H_
