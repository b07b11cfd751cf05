// Little-endian numbers and the checksum, as exports and backups have them.

#ifndef CALIBRANT_CLIENT_CPP_BACKUP_BYTES_H_
#define CALIBRANT_CLIENT_CPP_BACKUP_BYTES_H_

#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace calibrant::client::backup {

static_assert(std::endian::native == std::endian::little);

// XXH3, in 64 bits.
uint64_t Checksum(std::string_view bytes, uint64_t seed = 0);

template <typename Number>
void Put(Number number, std::string* out) {
  out->append(reinterpret_cast<const char*>(&number), sizeof number);
}

inline void PutText(std::string_view text, std::string* out) {
  Put(static_cast<uint32_t>(text.size()), out);
  out->append(text);
}

// Past the end it gives zeros and empty texts, and is no longer ok.
class Cursor {
 public:
  explicit Cursor(std::string_view bytes) : rest_(bytes) {}

  std::string_view Bytes(size_t size) {
    ok_ = ok_ && size <= rest_.size();
    const std::string_view bytes = rest_.substr(0, ok_ ? size : 0);
    rest_.remove_prefix(bytes.size());
    return bytes;
  }

  template <typename Number>
  Number Take() {
    Number number = 0;
    const std::string_view bytes = Bytes(sizeof number);
    if (ok_) std::memcpy(&number, bytes.data(), bytes.size());
    return number;
  }

  std::string_view Text() { return Bytes(Take<uint32_t>()); }

  bool ok() const { return ok_; }
  size_t left() const { return rest_.size(); }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace calibrant::client::backup

#endif  // CALIBRANT_CLIENT_CPP_BACKUP_BYTES_H_
