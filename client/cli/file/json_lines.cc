#include "client/cli/file/json_lines.h"

#include <algorithm>
#include <cmath>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/file/row_store.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"
#include "nlohmann/json.hpp"

namespace calibrant::cli {
namespace {

constexpr size_t kMostKeys = 4096;
constexpr char kOneObject[] = "JSON lines have one whole object on each line";

// Python's json module writes these words, which JSON lacks. Gives nothing if `line` has none.
std::optional<std::string> WithoutBareWords(std::string_view line) {
  std::string mended;
  bool changed = false;
  for (bool in_string = false; !line.empty();) {
    const bool negative = line[0] == '-';
    if (!in_string && Consume(&line, {"NaN"})) {
      mended += "null";
      changed = true;
    } else if (!in_string && Consume(&line, {"Infinity", "-Infinity"})) {
      mended += negative ? "\"-inf\"" : "\"inf\"";
      changed = true;
    } else {
      const std::string_view next = line.substr(0, line[0] == '\\' ? 2 : 1);
      in_string ^= next == "\"";
      mended += next;
      line.remove_prefix(next.size());
    }
  }
  return changed ? std::optional(mended) : std::nullopt;
}

// Turns lines into cells, and gathers their keys.
class ObjectParser final : public nlohmann::json_sax<nlohmann::json> {
 public:
  explicit ObjectParser(const std::string& id) : id_(FoldName(id)) {}

  // There is a cell for each key so far. On failure, problem() says why.
  bool Parse(std::string_view line, std::vector<std::string>* cells) {
    cells_ = cells;
    if (ParseStrictly(line)) return true;
    const std::optional<std::string> mended = WithoutBareWords(line);
    return mended && ParseStrictly(*mended);
  }

  const std::vector<std::string>& keys() const { return keys_; }
  const std::string& problem() const { return problem_; }

  bool null() override { return Set(""); }
  bool boolean(bool value) override { return Set(SpellBoolean(value)); }
  bool number_integer(int64_t value) override { return Set(std::to_string(value)); }
  bool number_unsigned(uint64_t value) override { return Set(std::to_string(value)); }
  bool number_float(double value, const std::string& text) override {
    // An integer too, if it needs more than 64 bits.
    if (text.find_first_of(".eE") == text.npos) return Set(text);
    if (inside_ && std::abs(value) >= 0x1p53 && !id_.empty() && FoldName(keys_[column_]) == id_) {
      return Refuse(absl::StrCat(Quoted(keys_[column_]), " has the float ", Quoted(text),
                                 ", and from 2^53 on a float cannot tell neighbouring ids apart: "
                                 "write ids as strings or integers"));
    }
    return Set(SpellNumber(value));
  }
  bool string(std::string& value) override { return Set(value); }
  bool binary(binary_t& /*value*/) override { return Nested(); }
  bool start_object(size_t /*size*/) override { return !std::exchange(inside_, true) || Nested(); }
  bool end_object() override { return true; }
  bool start_array(size_t /*size*/) override { return inside_ ? Nested() : NoObject(); }
  bool end_array() override { return true; }

  bool key(std::string& name) override {
    const auto [place, is_new] = columns_.try_emplace(name, keys_.size());
    if (is_new) {
      keys_.push_back(name);
      set_in_.push_back(0);
      cells_->emplace_back();
    }
    if (keys_.size() > kMostKeys) {
      return Refuse("the file has more than " + WithCommas(kMostKeys) + " different keys");
    }
    column_ = place->second;
    return std::exchange(set_in_[column_], parses_) != parses_ ||
           Refuse("the key " + Quoted(name) + " is given twice");
  }

  bool parse_error(size_t position, const std::string& token,
                   const nlohmann::json::exception& /*error*/) override {
    return Refuse(absl::StrFormat("not valid JSON at byte %d, near %s: %s", position, Quoted(token),
                                  kOneObject));
  }

 private:
  bool ParseStrictly(std::string_view line) {
    ++parses_;
    inside_ = false;
    cells_->resize(keys_.size());
    for (std::string& cell : *cells_) cell.clear();
    return nlohmann::json::sax_parse(line, this);
  }

  bool Set(const std::string& text) {
    if (!inside_) return NoObject();
    (*cells_)[column_] = text;
    return true;
  }

  bool Nested() {
    return Refuse(Quoted(keys_[column_]) +
                  " holds an object or an array: give each value a key of its own, and each event "
                  "a line");
  }

  bool NoObject() {
    return Refuse(absl::StrCat("not an object: ", kOneObject,
                               ". `jq -c '.[]'` makes them from an array of objects"));
  }

  bool Refuse(std::string problem) {
    problem_ = std::move(problem);
    return false;
  }

  const std::string id_;
  std::vector<std::string> keys_;
  std::unordered_map<std::string, size_t> columns_;
  std::vector<uint64_t> set_in_;  // For each key, the parse that last met it.
  uint64_t parses_ = 0;

  std::vector<std::string>* cells_ = nullptr;
  bool inside_ = false;
  size_t column_ = 0;
  std::string problem_;
};

class JsonLinesReader final : public TableReader {
 public:
  JsonLinesReader(std::unique_ptr<TextSource> source, RowStore rows)
      : TableReader(std::move(source)), rows_(std::move(rows)) {}

  absl::Status ReadAll(const std::string& id) {
    ObjectParser parser(id);
    while (true) {
      ++row_.line;
      const absl::StatusOr<std::optional<std::string_view>> line = NextLine();
      if (!line.ok()) return client::Annotated(Here(), line.status());
      if (!*line) break;
      // Files that were joined may repeat a byte-order mark, and old ones end with Ctrl-Z.
      const std::string_view text = Trim(**line);
      if (text.empty() || text == "\x1A") continue;
      if (!parser.Parse(text, &row_.cells)) {
        return absl::InvalidArgumentError(Here() + parser.problem());
      }
      CALIBRANT_TRY(rows_.Add(row_));
    }
    if (parser.keys().empty()) return absl::InvalidArgumentError(source().name() + " is empty");
    SetHeader(parser.keys(), /*line=*/0);
    return rows_.Finish();
  }

  absl::StatusOr<bool> Next(TableRow* row) override {
    if (given_ == rows_.size()) return false;
    CALIBRANT_TRY(rows_.Read(given_++, &row_));
    row->line = row_.line;
    row->cells.swap(row_.cells);
    row->cells.resize(header().size());
    return true;
  }

 private:
  std::string Here() const { return absl::StrCat(source().name(), ", line ", row_.line, ": "); }

  size_t LineEnd(size_t from) const {
    const auto end = std::find_if(text_.begin() + from, text_.end(),
                                  [](char c) { return c == '\n' || c == '\r'; });
    return end == text_.end() ? text_.npos : end - text_.begin();
  }

  // Nothing at the end.
  absl::StatusOr<std::optional<std::string_view>> NextLine() {
    size_t end = LineEnd(position_);
    while (end == text_.npos && text_.size() - position_ <= kLongestRow) {
      text_.erase(0, std::exchange(position_, 0));
      const size_t searched = text_.size();
      CALIBRANT_LET(more, input().Read(&text_));
      if (!more && text_.empty()) return std::nullopt;
      if (!more) text_ += '\n';
      end = LineEnd(searched);
    }
    if (end - position_ > kLongestRow) {
      return absl::InvalidArgumentError(absl::StrCat("the line is over 8 MiB: ", kOneObject));
    }
    const size_t begin = std::exchange(position_, end + 1);
    const bool after_return = std::exchange(after_return_, text_[end] == '\r');
    if (after_return && begin == end && text_[end] == '\n') return NextLine();
    return std::string_view(text_).substr(begin, end - begin);
  }

  RowStore rows_;
  EventRow row_;
  size_t given_ = 0;
  std::string text_;
  size_t position_ = 0;  // In `text_`.
  bool after_return_ = false;
};

}  // namespace

bool IsJson(TextSource* source) {
  std::string_view name = source->name();
  if (name.ends_with(".gz")) name.remove_suffix(3);
  if (IsOneOf(name.substr(name.rfind('.') + 1), {"jsonl", "ndjson"})) return true;
  std::string_view start = Trim(source->Peek());
  if (Consume(&start, {"["})) return Trim(start).starts_with('{');
  return Consume(&start, {"{"}) && (Trim(start).starts_with('"') || Trim(start).starts_with('}'));
}

absl::StatusOr<std::unique_ptr<TableReader>> OpenJsonLines(std::unique_ptr<TextSource> source,
                                                           const std::string& id) {
  CALIBRANT_LET(rows, RowStore::Create());
  auto reader = std::make_unique<JsonLinesReader>(std::move(source), std::move(rows));
  CALIBRANT_TRY(reader->ReadAll(id));
  return reader;
}

}  // namespace calibrant::cli
