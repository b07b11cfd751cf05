// Any bytes as a time, and as a file for replay: each is read, or refused as bad input.

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <utility>

#include "client/cli/file/history.h"
#include "client/cli/screen/screen.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/times.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

void Require(bool holds) {
  if (!holds) std::abort();
}

void TryTime(std::string_view text) {
  for (const char* order : {"", "dmy", "mdy", "ymd"}) {
    const TimeReadings readings = ReadTime(text, DateOrderNamed(order));
    Require(*order == '\0' || readings.day_first == readings.month_first);
  }
  Respelt(text);
}

absl::Status TryFile(const std::string& path) {
  const FileLayout layout{.path = path,
                          .score = "s",
                          .outcome = "y",
                          .id = "id",
                          .time = "t",
                          .attributes = {"a"},
                          .features = {"f"},
                          .dispensable = {"a", "f"}};
  CALIBRANT_LET(file, EventFile::Open(layout));
  Screen screen(layout, file);
  const auto seen = [&](const EventRow& row) {
    Require(row.cells.size() == file.header().size());
    screen.AddRow(row);
    screen.AddEvent(row);
  };
  const absl::Time now = absl::FromUnixSeconds(2'000'000'000);
  CALIBRANT_TRY(History::Read(layout, DateOrder::kUnknown, now, &file, seen).status());
  for (const Finding& finding : screen.Findings(/*lasting=*/true))
    Require(!finding.message.empty());
  return absl::OkStatus();
}

}  // namespace
}  // namespace calibrant::cli

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using calibrant::cli::Require;
  calibrant::cli::TryTime({reinterpret_cast<const char*>(data), size});
  const int file = memfd_create("input", 0);
  Require(file >= 0 && std::cmp_equal(write(file, data, size), size));
  const absl::Status status = calibrant::cli::TryFile("/dev/fd/" + std::to_string(file));
  Require(status.ok() || absl::IsInvalidArgument(status));
  close(file);
  return 0;
}
