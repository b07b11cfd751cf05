// Something in a file that its user must hear of.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_FINDING_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_FINDING_H_

#include <string>
#include <vector>

namespace calibrant::cli {

struct Finding {
  std::string kind;  // For programs, such as "sorted".
  std::vector<std::string> columns;
  std::string message;    // What was seen, and what to do.
  bool leak = false;      // Any gain may be false.
  bool flatters = false;  // So it may here, although nothing leaks.
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_FINDING_H_
