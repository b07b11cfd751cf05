#include "client/cli/file/table_reader.h"

#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {

TableReader::TableReader(std::unique_ptr<TextSource> source) : source_(std::move(source)) {}

void TableReader::SetHeader(std::vector<std::string> names, uint64_t line) {
  header_ = std::move(names);
  header_line_ = line;
}

std::vector<size_t> TableReader::Matches(const std::string& name) const {
  std::vector<size_t> exact;
  std::vector<size_t> loose;
  for (size_t column = 0; column < header_.size(); ++column) {
    if (header_[column] == name) exact.push_back(column);
    if (FoldName(header_[column]) == FoldName(name)) loose.push_back(column);
  }
  return exact.empty() ? loose : exact;
}

bool TableReader::HasColumn(const std::string& name) const { return !Matches(name).empty(); }

absl::StatusOr<size_t> TableReader::FindColumn(const std::string& name) const {
  const std::vector<size_t> matches = Matches(name);
  if (matches.size() == 1) return matches[0];
  const std::string place = header_line_ == 0
                                ? source_->name()
                                : absl::StrFormat("%s, line %d", source_->name(), header_line_);
  if (matches.empty()) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s: %s %s. Did you mean %s?", place,
                        header_line_ == 0 ? "no line has the key" : "the header has no column",
                        Quoted(name), Quoted(Nearest(name, header_))));
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("%s: columns %d and %d are both named %s: rename one", place, matches[0] + 1,
                      matches[1] + 1, Quoted(name)));
}

std::string TableReader::Place(uint64_t line, size_t column) const {
  const bool named = column < header_.size() && !header_[column].empty();
  return absl::StrFormat("%s, line %d, column %s: ", source_->name(), line,
                         named ? Quoted(header_[column]) : std::to_string(column + 1));
}

}  // namespace calibrant::cli
