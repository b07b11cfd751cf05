#include "client/cli/process/console.h"

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <iostream>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/process/signals.h"
#include "client/cli/text/text.h"
#include "client/cpp/files.h"

namespace calibrant::cli {
namespace {

constexpr char kEraseLine[] = "\r\x1B[K";

}  // namespace

absl::Status Print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return absl::OkStatus();
  }
  // As under `| head`, where other programs end without a word.
  if (errno == EPIPE) EndOnSignal(SIGPIPE);
  return client::FileError("write", "standard output");
}

void Note(std::string_view text) { absl::FPrintF(stderr, "calibrant: %s\n", Printable(text)); }

bool Confirm(std::string_view question) {
  if (isatty(STDIN_FILENO) == 0 || isatty(STDERR_FILENO) == 0) return true;
  absl::FPrintF(stderr, "%s [y/N] ", Printable(question));
  std::string answer;
  std::getline(std::cin, answer);
  return FoldName(answer) == "y" || FoldName(answer) == "yes";
}

std::string PathOr(const std::string& argument, const char* standard) {
  return argument == "-" ? standard : argument;
}

Progress::Progress(std::string verb, std::optional<uint64_t> total)
    : verb_(std::move(verb)), total_(total) {}

Progress::~Progress() {
  if (shown_) std::fputs(kEraseLine, stderr);
}

void Progress::Show(uint64_t rows, std::optional<double> share) {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_ || (!total_ && isatty(STDERR_FILENO) == 0)) return;
  next_ = now + std::chrono::milliseconds(100);
  if (total_) {
    absl::FPrintF(stderr, "progress %d %d\n", rows, *total_);
    return;
  }
  shown_ = true;
  absl::FPrintF(stderr, "%s%s %s%s", kEraseLine, verb_, Counted(rows, "row"),
                share ? absl::StrFormat(" (%.0f%%)", 100 * *share) : "");
}

void Progress::Finish(uint64_t rows) const {
  if (total_) absl::FPrintF(stderr, "progress %d %d\n", rows, rows);
}

}  // namespace calibrant::cli
