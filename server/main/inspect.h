// --verify and --salvage: a line on standard output for each damaged file and each stream.

#ifndef CALIBRANT_SERVER_MAIN_INSPECT_H_
#define CALIBRANT_SERVER_MAIN_INSPECT_H_

#include "server/main/flags.h"

namespace calibrant::server {

// The exit code: 0 if all is sound or was saved whole, 3 if not, and 1 if it could not be told.
int RunInspection(const Flags& flags);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_MAIN_INSPECT_H_
