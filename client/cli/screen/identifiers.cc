#include "client/cli/screen/identifiers.h"

#include "client/cli/screen/tally.h"

namespace calibrant::cli {
namespace {

// The Python package passes on the columns of a table that these would choose.
constexpr size_t kTrialRows = 512;
constexpr size_t kMostRowsOfValue = 25;
constexpr size_t kMostIdentifiers = 4;

}  // namespace

Identifiers::Identifiers(const EventFile& file) {
  for (size_t index = 0; index < file.header().size(); ++index) {
    if (!file.IsRead(index)) columns_.push_back({index});
  }
}

std::optional<uint64_t> Identifiers::HashOfNext(std::span<const std::string> cells) {
  if (++rows_ <= kTrialRows) {
    for (Candidate& column : columns_) {
      column.has_common_value |= ++column.rows[HashOf(cells[column.index])] > kMostRowsOfValue;
    }
    std::erase_if(columns_, [](const Candidate& column) { return column.has_common_value; });
    return {};
  }
  if (columns_.empty()) return {};
  uint64_t hash = 0;
  for (size_t i = 0; i < std::min(columns_.size(), kMostIdentifiers); ++i) {
    hash = HashOf(hash, HashOf(cells[columns_[i].index]));
  }
  return hash;
}

}  // namespace calibrant::cli
