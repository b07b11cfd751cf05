#include "client/cli/file/csv_reader.h"

#include <algorithm>
#include <set>
#include <string_view>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

constexpr size_t kHeaderSearchBytes = size_t{1} << 20;
constexpr uint64_t kHeaderSearchLines = 100;

struct Record {
  enum State { kWhole, kUnfinished, kOpenQuote, kTextAfterQuote };
  State state = kWhole;
  size_t bytes = 0;  // With the line's end, if the record is whole.
};

bool IsLineEnd(char c) { return c == '\n' || c == '\r'; }

uint64_t CountLines(std::string_view text) {
  uint64_t lines = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\r' || (text[i] == '\n' && (i == 0 || text[i - 1] != '\r'))) ++lines;
  }
  return lines;
}

size_t SkipSpaces(std::string_view text, size_t at) {
  return std::min(text.find_first_not_of(' ', at), text.size());
}

// Reads the quoted cell that opens at `at`, and gives the position after it; npos if it is open.
size_t ReadQuoted(std::string_view text, size_t at, std::string* cell) {
  cell->clear();
  while (true) {
    const size_t quote = text.find('"', at + 1);
    if (quote == std::string_view::npos) return quote;
    cell->append(text.substr(at + 1, quote - at - 1));
    at = quote + 1;
    if (at == text.size() || text[at] != '"') return SkipSpaces(text, at);
    *cell += '"';
  }
}

// Splits the first record of `text` into `cells`, whose strings it reuses. Where it stops short,
// the last cell is the one that it stopped in. `ended` says that no more text will come.
Record ReadRecord(std::string_view text, bool ended, char delimiter,
                  std::vector<std::string>* cells) {
  size_t at = 0;
  for (size_t count = 1;; ++count, ++at) {
    if (cells->size() < count) cells->emplace_back();
    std::string& cell = (*cells)[count - 1];
    if (const size_t start = SkipSpaces(text, at); start < text.size() && text[start] == '"') {
      at = ReadQuoted(text, start, &cell);
    } else {
      const size_t begin = at;
      while (at < text.size() && text[at] != delimiter && !IsLineEnd(text[at])) ++at;
      cell.assign(text.substr(begin, at - begin));
    }
    if (at < text.size() && text[at] == delimiter) continue;

    cells->resize(count);
    if (at == std::string_view::npos) return {ended ? Record::kOpenQuote : Record::kUnfinished};
    const std::string_view rest = text.substr(at);
    if (rest.empty() || rest == "\r") {
      return {ended ? Record::kWhole : Record::kUnfinished, text.size()};
    }
    if (!IsLineEnd(rest[0])) return {Record::kTextAfterQuote};
    return {Record::kWhole, at + (rest.starts_with("\r\n") ? 2 : 1)};
  }
}

// Old Windows programs end a file with Ctrl-Z.
bool IsBlank(const std::string& cell) { return Trim(cell).empty() || cell == "\x1A"; }

void DropBlankEnd(std::vector<std::string>* cells, size_t keep) {
  while (cells->size() > keep && IsBlank(cells->back())) cells->pop_back();
}

class CsvReader final : public TableReader {
 public:
  explicit CsvReader(std::unique_ptr<TextSource> source) : TableReader(std::move(source)) {}

  absl::Status ReadHeader(std::span<const std::string> wanted);
  absl::StatusOr<bool> Next(TableRow* row) override;
  char delimiter() const override { return delimiter_; }

 private:
  void FindHeader(std::span<const std::string> wanted);
  absl::StatusOr<bool> NextRecord(TableRow* row);

  std::string text_;
  size_t position_ = 0;  // In `text_`.
  uint64_t line_ = 1;    // At `position_`.
  bool ended_ = false;
  char delimiter_ = ',';
};

absl::Status CsvReader::ReadHeader(std::span<const std::string> wanted) {
  // A fault is left for NextRecord to meet again, where its line is known.
  absl::StatusOr<bool> more = true;
  while (more.value_or(false) && text_.size() < kHeaderSearchBytes) more = input().Read(&text_);
  ended_ = !more.value_or(true);
  FindHeader(wanted);

  TableRow row;
  CALIBRANT_LET(found, NextRecord(&row));
  DropBlankEnd(&row.cells, 0);
  if (!found || row.cells.empty()) return absl::InvalidArgumentError(source().name() + " is empty");
  for (std::string& cell : row.cells) cell = std::string(Trim(cell));
  SetHeader(std::move(row.cells), row.line);
  return absl::OkStatus();
}

void CsvReader::FindHeader(std::span<const std::string> wanted) {
  std::set<std::string> names;
  for (const std::string& name : wanted) names.insert(FoldName(name));
  std::pair<size_t, size_t> best = {0, 0};  // Names found, then cells that are not blank.
  std::vector<std::string> cells;
  std::string_view rest = text_;
  for (uint64_t line = 1; line <= kHeaderSearchLines && !rest.empty(); ++line) {
    for (const char delimiter : {',', ';', '\t', '|'}) {
      if (ReadRecord(rest, /*ended=*/true, delimiter, &cells).state != Record::kWhole) continue;
      std::erase_if(cells, [](const std::string& cell) {
        return cell.find_first_not_of(" ,;\t|") == std::string::npos;
      });
      const size_t found = std::ranges::count_if(
          cells, [&](const std::string& cell) { return names.contains(FoldName(cell)); });
      if (std::pair(found, cells.size()) <= best) continue;
      best = {found, cells.size()};
      delimiter_ = delimiter;
      position_ = text_.size() - rest.size();
      line_ = line;
    }
    // A line with every name is the header, whatever the lines below it hold.
    if (best.first >= names.size() && best.second > 1) return;
    // Lines, not records: a title may hold a quote that it never closes.
    rest.remove_prefix(std::min(rest.find_first_of("\r\n"), rest.size() - 1));
    rest.remove_prefix(rest.starts_with("\r\n") ? 2 : 1);
  }
}

absl::StatusOr<bool> CsvReader::Next(TableRow* row) {
  // Files that were joined repeat their header.
  const auto is_header = [&] {
    return std::ranges::equal(row->cells, header(), {}, [](auto& cell) { return Trim(cell); });
  };
  do {
    CALIBRANT_LET(found, NextRecord(row));
    if (!found) return false;
    DropBlankEnd(&row->cells, header().size());
  } while (std::ranges::all_of(row->cells, IsBlank) || is_header());

  if (row->cells.size() == header().size()) return true;
  return absl::InvalidArgumentError(absl::StrFormat(
      "%sthe row has %s and the header has %d: %s",
      Place(row->line, std::min(row->cells.size(), header().size())),
      Counted(row->cells.size(), "cell"), header().size(),
      row->cells.size() < header().size()
          ? "write a delimiter for each empty cell, and check that the file is whole"
          : "put quotes around a value that holds the delimiter, and name every column"));
}

absl::StatusOr<bool> CsvReader::NextRecord(TableRow* row) {
  row->line = line_;
  while (!ended_ || position_ < text_.size()) {
    const std::string_view rest = std::string_view(text_).substr(position_);
    const Record record = ReadRecord(rest, ended_, delimiter_, &row->cells);
    if (record.state == Record::kWhole) {
      line_ += CountLines(rest.substr(0, record.bytes));
      position_ += record.bytes;
      return true;
    }
    const std::string place = Place(line_, row->cells.size() - 1);
    if (record.state == Record::kTextAfterQuote) {
      return absl::InvalidArgumentError(
          place + "text follows a closing quote: write a quote within quotes as \"\"");
    }
    if (record.state == Record::kOpenQuote) {
      return absl::InvalidArgumentError(place + "a quote is never closed");
    }
    if (rest.size() > kLongestRow) {
      return absl::InvalidArgumentError(place + "the row is over 8 MiB: is a quote never closed?");
    }
    text_.erase(0, std::exchange(position_, 0));
    const absl::StatusOr<bool> more = input().Read(&text_);
    if (!more.ok()) return client::Annotated(place, more.status());
    ended_ = !*more;
  }
  return false;
}

}  // namespace

absl::StatusOr<std::unique_ptr<TableReader>> OpenCsv(std::unique_ptr<TextSource> source,
                                                     std::span<const std::string> wanted) {
  auto reader = std::make_unique<CsvReader>(std::move(source));
  CALIBRANT_TRY(reader->ReadHeader(wanted));
  return reader;
}

}  // namespace calibrant::cli
