// Finds the CALIBRANT_ variables that set nothing, since one may have been meant to turn a guard
// on.

#ifndef CALIBRANT_SERVER_MAIN_VARIABLES_H_
#define CALIBRANT_SERVER_MAIN_VARIABLES_H_

#include <string>
#include <vector>

namespace calibrant::server {

struct FlagVariable {
  std::string flag;
  std::string variable;
  bool is_set;  // By either.
};

// One line for each variable of the process that is empty or unknown. None shows a value.
std::vector<std::string> VariableWarnings(const std::vector<FlagVariable>& flags);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_MAIN_VARIABLES_H_
