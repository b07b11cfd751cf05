// A file's content as UTF-8, whatever its compression and encoding.

#ifndef CALIBRANT_CLIENT_CLI_FILE_TEXT_SOURCE_H_
#define CALIBRANT_CLIENT_CLI_FILE_TEXT_SOURCE_H_

#include <iconv.h>
#include <zlib.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace calibrant::cli {

class TextSource {
 public:
  // "-" is standard input. With no `encoding`, a byte-order mark or the zeros of UTF-16 decide it.
  // Failing those, the first character outside ASCII decides between UTF-8 and Windows-1252.
  static absl::StatusOr<std::unique_ptr<TextSource>> Open(const std::string& path,
                                                          const std::string& encoding);

  TextSource(const TextSource&) = delete;
  TextSource& operator=(const TextSource&) = delete;
  ~TextSource();

  // Appends some text, or gives false at the end. All the text before a fault is given first, and
  // then every call gives the fault.
  absl::StatusOr<bool> Read(std::string* text);

  // The start of the text, which the first Read still gives. Call it before that.
  std::string_view Peek();

  // The file's name for messages.
  const std::string& name() const { return name_; }

  // Whether Windows-1252 was taken, which no file can prove.
  bool guessed_encoding() const { return guessed_encoding_; }

  // The share of the file read so far, if its size is known.
  std::optional<double> Progress() const;

 private:
  TextSource() = default;

  absl::Status Fill();
  absl::Status ChooseEncoding(std::string encoding);
  absl::Status ConvertFrom(const std::string& encoding);
  absl::Status CopyUtf8(std::string* text);
  absl::Status Convert(std::string* text);
  absl::Status NotInEncoding(char byte) const;

  std::string name_;
  gzFile file_ = nullptr;
  uint64_t size_ = 0;
  std::string bytes_;  // Read, and not yet decoded.
  std::string peeked_;
  bool ended_ = false;
  absl::Status fault_;

  std::string encoding_;  // Empty while all has been ASCII.
  std::optional<iconv_t> converter_;
  bool guessed_encoding_ = false;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_TEXT_SOURCE_H_
