// Standard output for results, and standard error for everything else.

#ifndef CALIBRANT_CLIENT_CLI_PROCESS_CONSOLE_H_
#define CALIBRANT_CLIENT_CLI_PROCESS_CONSOLE_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace calibrant::cli {

// Writes text that is already printable to standard output.
absl::Status Print(std::string_view text);

// Writes one line to standard error, making it printable.
void Note(std::string_view text);

// Asks for a yes, if there is a terminal to ask on. Without one the answer is yes.
bool Confirm(std::string_view question);

// The path that a file argument stands for: "-" is `standard`, such as "/dev/stdout".
std::string PathOr(const std::string& argument, const char* standard);

// A count of rows on a terminal, rewritten in place and erased at the end.
class Progress {
 public:
  // With `total`, it prints lines for a program instead, terminal or not: "progress DONE TOTAL".
  // A total of 0 is not known.
  explicit Progress(std::string verb, std::optional<uint64_t> total = {});
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void Show(uint64_t rows, std::optional<double> share);
  // The last line for a program, in which DONE equals TOTAL.
  void Finish(uint64_t rows) const;

 private:
  std::string verb_;
  std::optional<uint64_t> total_;
  bool shown_ = false;
  std::chrono::steady_clock::time_point next_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_PROCESS_CONSOLE_H_
