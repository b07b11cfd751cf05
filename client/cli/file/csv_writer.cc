#include "client/cli/file/csv_writer.h"

#include <fcntl.h>

#include <algorithm>
#include <utility>

#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

bool IsFormula(std::string_view cell) {
  const std::string_view text = Trim(cell);
  if (text.size() < 2) return false;
  if (text[0] == '=' || text[0] == '@') return true;
  return (text[0] == '+' || text[0] == '-') && !ParseNumber(text, '.') && !ParseNumber(text, ',');
}

// Some spreadsheets split at semicolons or tabs, which would give a formula a cell of its own.
bool NeedsQuotes(char c) {
  return c == ',' || c == '"' || c == '\n' || c == '\r' || c == ';' || c == '\t';
}

}  // namespace

void AppendCsvCell(std::string_view cell, std::string* line) {
  const bool quoted = std::ranges::any_of(cell, NeedsQuotes);
  if (quoted) *line += '"';
  if (IsFormula(cell)) *line += '\'';
  if (!quoted) {
    *line += cell;
    return;
  }
  for (const char c : cell) line->append(c == '"' ? 2 : 1, c);
  *line += '"';
}

absl::StatusOr<std::unique_ptr<CsvOutput>> CsvOutput::Create(const std::string& path) {
  CALIBRANT_LET(file, client::PendingFile::Create(path));
  std::unique_ptr<CsvOutput> output(new CsvOutput);
  if (path.ends_with(".gz")) {
    output->compressor_ = gzdopen(fcntl(file->descriptor(), F_DUPFD_CLOEXEC, 0), "wb1");
    if (output->compressor_ == nullptr) return client::FileError("write", path);
  }
  output->file_ = std::move(file);
  return output;
}

CsvOutput::~CsvOutput() {
  if (compressor_ != nullptr) gzclose(compressor_);
}

absl::Status CsvOutput::Write(std::string_view text) {
  if (compressor_ == nullptr) return file_->Write(text);
  if (gzfwrite(text.data(), 1, text.size(), compressor_) == text.size()) return absl::OkStatus();
  return client::FileError("write", file_->path());
}

absl::Status CsvOutput::Commit() {
  if (compressor_ != nullptr && gzclose(std::exchange(compressor_, nullptr)) != Z_OK) {
    return client::FileError("write", file_->path());
  }
  return file_->Commit();
}

}  // namespace calibrant::cli
