#include "client/cli/file/text_source.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string_view>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kBlockBytes = size_t{64} << 10;
constexpr size_t kLongestCharacter = 4;

struct Signature {
  std::string_view bytes;
  const char* meaning;
};

constexpr Signature kByteOrderMarks[] = {{"\xEF\xBB\xBF", "UTF-8"},
                                         {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                         {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                         {"\xFF\xFE", "UTF-16LE"},
                                         {"\xFE\xFF", "UTF-16BE"}};

constexpr char kArrow[] =
    "an Arrow or Feather file: in Python, read it with pyarrow, pandas or polars and give the "
    "table "
    "to calibrant.replay(), or write its table as CSV";

constexpr Signature kOtherFormats[] = {
    {"PK\3\4", "an Excel or other workbook, or a zip archive: save its table as CSV"},
    {"\xD0\xCF\x11\xE0", "an Excel workbook: save its table as CSV"},
    {"PAR1\x15",
     "a Parquet file: in Python, call calibrant.replay(\"file.parquet\", score=..., outcome=...), "
     "or write its table as CSV"},
    {"ARROW1\0\0"sv, kArrow},
    {"FEA1\0\0\0\0"sv, kArrow},
    {"\xFF\xFF\xFF\xFF", kArrow},
    {"\x28\xB5\x2F\xFD", "compressed with zstd: pipe it through zstdcat, and read \"-\""},
    {"\xFD\x37zXZ", "compressed with xz: pipe it through xzcat, and read \"-\""},
    {"BZh91AY", "compressed with bzip2: pipe it through bzcat, and read \"-\""}};

// UTF-16 with no byte-order mark shows by the zero half of each comma and digit.
const char* UnmarkedUtf16(std::string_view bytes) {
  size_t zeros[2] = {0, 0};
  for (size_t i = 0; i < bytes.size(); ++i) zeros[i % 2] += bytes[i] == 0 ? 1 : 0;
  const auto [fewer, more] = std::minmax(zeros[0], zeros[1]);
  if (more <= bytes.size() / 16 || fewer > more / 8) return "";
  return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

}  // namespace

absl::StatusOr<std::unique_ptr<TextSource>> TextSource::Open(const std::string& path,
                                                             const std::string& encoding) {
  std::unique_ptr<TextSource> source(new TextSource);
  source->name_ = path == "-" ? "standard input" : path;
  const int descriptor = client::OpenToRead(path == "-" ? "/dev/stdin" : path);
  if (descriptor < 0) return client::FileError("read", source->name_);
  if (struct stat info = {}; fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode)) {
    source->size_ = info.st_size;
  }
  // zlib passes on unchanged a file that is not gzip.
  source->file_ = gzdopen(descriptor, "rb");
  if (source->file_ == nullptr) {
    close(descriptor);
    return absl::ResourceExhaustedError("out of memory");
  }
  CALIBRANT_TRY(client::Annotated(source->name_ + ": ", source->Fill()));
  for (const Signature& format : kOtherFormats) {
    if (source->bytes_.starts_with(format.bytes)) {
      return absl::InvalidArgumentError(source->name_ + " is " + format.meaning);
    }
  }
  CALIBRANT_TRY(source->ChooseEncoding(encoding));
  return source;
}

TextSource::~TextSource() {
  if (file_ != nullptr) gzclose(file_);
  if (converter_) iconv_close(*converter_);
}

absl::StatusOr<bool> TextSource::Read(std::string* text) {
  const size_t start = text->size();
  text->append(std::exchange(peeked_, {}));
  while (fault_.ok() && text->size() == start) {
    if (!ended_ && bytes_.size() < kBlockBytes) fault_ = Fill();
    if (!fault_.ok()) break;
    if (bytes_.empty()) return false;
    fault_ = converter_ ? Convert(text) : CopyUtf8(text);
    if (const size_t zero = text->find('\0', start); zero != std::string::npos) {
      text->resize(zero);
      fault_ = absl::InvalidArgumentError("a zero byte: the file is damaged, or is not text");
    }
  }
  if (text->size() > start) return true;
  return fault_;
}

std::string_view TextSource::Peek() {
  std::string start;
  // A fault stays for Read to give.
  if (Read(&start).ok()) peeked_ = std::move(start);
  return peeked_;
}

std::optional<double> TextSource::Progress() const {
  if (size_ == 0) return {};
  return std::min(1.0, static_cast<double>(gzoffset(file_)) / size_);
}

absl::Status TextSource::Fill() {
  const size_t start = bytes_.size();
  bytes_.resize(start + kBlockBytes);
  const int size = gzread(file_, bytes_.data() + start, kBlockBytes);
  int error = Z_OK;
  gzerror(file_, &error);
  if (error == Z_ERRNO) return client::FileError("read", "it");
  if (error != Z_OK) return absl::InvalidArgumentError("the gzip data is cut short or damaged");
  bytes_.resize(start + size);
  ended_ = std::cmp_less(size, kBlockBytes);
  return absl::OkStatus();
}

absl::Status TextSource::ChooseEncoding(std::string encoding) {
  const auto* mark = std::ranges::find_if(
      kByteOrderMarks, [&](const Signature& known) { return bytes_.starts_with(known.bytes); });
  if (mark != std::end(kByteOrderMarks)) {
    bytes_.erase(0, mark->bytes.size());
    encoding = mark->meaning;
  }
  if (encoding.empty()) encoding = UnmarkedUtf16(bytes_);
  if (encoding.empty()) return absl::OkStatus();
  if (FoldName(encoding) != "utf-8" && FoldName(encoding) != "utf8") return ConvertFrom(encoding);
  encoding_ = "UTF-8";
  return absl::OkStatus();
}

absl::Status TextSource::ConvertFrom(const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return absl::InvalidArgumentError("unknown encoding " + Quoted(encoding) +
                                      ": `iconv --list` shows the known ones");
  }
  converter_ = converter;
  encoding_ = encoding;
  return absl::OkStatus();
}

absl::Status TextSource::CopyUtf8(std::string* text) {
  std::string_view rest = bytes_;
  char32_t character = 0;
  while (const size_t size = DecodeUtf8(rest, &character)) {
    if (size > 1 && encoding_.empty()) encoding_ = "UTF-8";
    rest.remove_prefix(size);
  }
  const size_t valid = bytes_.size() - rest.size();
  text->append(bytes_, 0, valid);
  bytes_.erase(0, valid);
  if (bytes_.empty() || (!ended_ && bytes_.size() < kLongestCharacter)) return absl::OkStatus();
  if (!encoding_.empty()) return NotInEncoding(bytes_[0]);
  guessed_encoding_ = true;
  return ConvertFrom("Windows-1252");
}

absl::Status TextSource::Convert(std::string* text) {
  char* in = bytes_.data();
  size_t in_left = bytes_.size();
  size_t out_left = in_left * kLongestCharacter + 16;
  text->resize(text->size() + out_left);
  char* out = text->data() + text->size() - out_left;
  const bool failed = iconv(*converter_, &in, &in_left, &out, &out_left) == static_cast<size_t>(-1);
  const int error = errno;
  text->resize(text->size() - out_left);
  bytes_.erase(0, bytes_.size() - in_left);
  // EINVAL is a character cut by the end of the block.
  if (!failed || error == E2BIG || (error == EINVAL && !ended_)) return absl::OkStatus();
  return NotInEncoding(bytes_[0]);
}

absl::Status TextSource::NotInEncoding(char byte) const {
  return absl::InvalidArgumentError(
      absl::StrFormat("byte 0x%02X is not valid %s: save the file as UTF-8, or give --encoding",
                      static_cast<unsigned char>(byte), encoding_));
}

}  // namespace calibrant::cli
