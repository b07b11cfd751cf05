#include "client/cli/text/text.h"

#include <iconv.h>
#include <utf8.h>

#include <algorithm>
#include <clocale>
#include <cwchar>
#include <cwctype>
#include <numeric>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"

namespace calibrant::cli {
namespace {

// Null on a system without the locale, where only ASCII has letter case and a known width.
locale_t Utf8Locale() {
  static const auto kLocale = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return kLocale;
}

bool IsContinuation(char byte) { return (byte & 0xC0) == 0x80; }

bool IsSpace(char32_t c) {
  return c == ' ' || (c >= '\t' && c <= '\r') || c == 0xA0 || (c >= 0x2000 && c <= 0x200B) ||
         c == 0x202F || c == 0x3000 || c == 0xFEFF;
}

// Calls visit(character, its bytes) along `text`. A broken byte is given as U+FFFD.
template <typename Visit>
void ForEachCharacter(std::string_view text, Visit visit) {
  while (!text.empty()) {
    char32_t character = 0;
    const size_t size = DecodeUtf8(text, &character);
    const std::string_view bytes = text.substr(0, std::max<size_t>(size, 1));
    visit(size == 0 ? U'\uFFFD' : character, bytes);
    text.remove_prefix(bytes.size());
  }
}

size_t EditDistance(const std::string& from, const std::string& to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 1; i < row.size(); ++i) {
      const size_t replace = diagonal + (letter == to[i - 1] ? 0 : 1);
      diagonal = row[i];
      row[i] = std::min({replace, row[i] + 1, row[i - 1] + 1});
    }
  }
  return row.back();
}

size_t TerminalWidth(std::string_view text) {
  const auto previous = uselocale(Utf8Locale());
  size_t width = 0;
  ForEachCharacter(text, [&](char32_t character, std::string_view) {
    const int cells = wcwidth(static_cast<wchar_t>(character));
    width += cells < 0 ? 1 : cells;
  });
  uselocale(previous);
  return width;
}

}  // namespace

size_t DecodeUtf8(std::string_view text, char32_t* character) {
  if (text.empty()) return 0;
  *character = static_cast<unsigned char>(text[0]);
  if (*character < 0x80) return 1;
  // Checked first, as utf8::next would throw, and a broken byte is ordinary in a user's file.
  const std::string_view longest = text.substr(0, 4);
  if (utf8::find_invalid(longest.begin(), longest.end()) == longest.begin()) return 0;
  const char* end = text.data();
  *character = utf8::unchecked::next(end);
  return end - text.data();
}

bool IsUtf8(std::string_view text) { return utf8::is_valid(text.begin(), text.end()); }

std::string_view Trim(std::string_view text) {
  char32_t character = 0;
  while (const size_t size = DecodeUtf8(text, &character)) {
    if (!IsSpace(character)) break;
    text.remove_prefix(size);
  }
  while (!text.empty()) {
    size_t last = text.size() - 1;
    while (last > 0 && IsContinuation(text[last])) --last;
    if (DecodeUtf8(text.substr(last), &character) == 0 || !IsSpace(character)) break;
    text = text.substr(0, last);
  }
  return text;
}

std::string FoldName(std::string_view name) {
  const auto previous = uselocale(Utf8Locale());
  std::string folded;
  ForEachCharacter(Trim(name), [&](char32_t character, std::string_view) {
    if (IsSpace(character)) {
      if (!folded.ends_with(' ')) folded += ' ';
    } else if (const wint_t lower = std::towlower(character); lower < 0x80) {
      folded += static_cast<char>(lower);
    } else {
      absl::StrAppendFormat(&folded, "\x80%x;", lower);
    }
  });
  uselocale(previous);
  return folded;
}

std::string LookAlikeKey(std::string value) {
  const auto previous = uselocale(Utf8Locale());
  if (iconv_t plain = iconv_open("ASCII//TRANSLIT", "UTF-8");
      reinterpret_cast<intptr_t>(plain) != -1) {
    std::string ascii(4 * value.size(), '\0');
    char* in = value.data();
    char* out = ascii.data();
    size_t in_left = value.size();
    size_t out_left = ascii.size();
    iconv(plain, &in, &in_left, &out, &out_left);
    iconv_close(plain);
    // A script with no Latin form comes out as question marks, and is compared as it is.
    if (in_left == 0 && ascii.find('?') == ascii.npos) value.assign(ascii.data(), out);
  }
  uselocale(previous);
  if (value.size() > 1 && value.ends_with('.')) value.pop_back();
  return FoldName(value);
}

const std::string& Nearest(std::string_view wrong, std::span<const std::string> names) {
  const std::string folded = FoldName(wrong);
  return *std::ranges::min_element(names, {}, [&](const std::string& name) {
    const std::string other = FoldName(name);
    // "model_score" is nearer to "score" than "sex" is, though it takes more edits.
    const bool contains = std::min(folded.size(), other.size()) >= 3 &&
                          (other.find(folded) != other.npos || folded.find(other) != other.npos);
    const size_t distance = EditDistance(folded, other);
    return std::pair(contains ? std::min<size_t>(distance, 2) : distance, distance);
  });
}

bool IsControl(char32_t c) {
  // The last two ranges break lines and reorder text.
  return c < 0x20 || (c >= 0x7F && c < 0xA0) || (c >= 0x2028 && c <= 0x202E) ||
         (c >= 0x2066 && c <= 0x2069);
}

std::string Printable(std::string_view text) {
  std::string shown;
  ForEachCharacter(text, [&](char32_t character, std::string_view bytes) {
    if (bytes.size() == 1 && (character >= 0x80 || IsControl(character))) {
      absl::StrAppendFormat(&shown, "\\x%02x", static_cast<unsigned char>(bytes[0]));
    } else if (IsControl(character)) {
      absl::StrAppendFormat(&shown, "\\u%04x", static_cast<uint32_t>(character));
    } else {
      shown += bytes;
    }
  });
  return shown;
}

std::string Quoted(std::string_view text) {
  size_t size = std::min<size_t>(text.size(), 80);
  while (size > 0 && size < text.size() && IsContinuation(text[size])) --size;
  return absl::StrFormat("\"%s%s\"", text.substr(0, size), size < text.size() ? "..." : "");
}

std::string QuotedList(std::span<const std::string> texts) {
  std::string list;
  for (const std::string& text : texts) list += (list.empty() ? "" : " and ") + Quoted(text);
  return list;
}

std::string HtmlText(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}});
}

std::string WithCommas(uint64_t number) {
  std::string digits = std::to_string(number);
  for (size_t at = digits.size(); at > 3;) digits.insert(at -= 3, ",");
  return digits;
}

std::string Counted(uint64_t number, const std::string& noun) {
  return absl::StrFormat("%s %s%s", WithCommas(number), noun, number == 1 ? "" : "s");
}

std::string FormatTable(std::string_view alignment,
                        const std::vector<std::vector<std::string>>& rows) {
  std::vector<size_t> widths(alignment.size());
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], TerminalWidth(Printable(row[i])));
    }
  }
  std::string table;
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string cell = Printable(row[i]);
      const std::string padding(widths[i] - TerminalWidth(cell), ' ');
      line += (i > 0 ? "  " : "") + (alignment[i] == 'r' ? padding + cell : cell + padding);
    }
    line.erase(line.find_last_not_of(' ') + 1);
    table += line + "\n";
  }
  return table;
}

}  // namespace calibrant::cli
