// Little-endian encoding, for tickets and saved states.
//
// A varint is seven bits a byte, lowest first. A double or a float is its IEEE 754 bits. Text is a
// varint length, then the bytes.

#ifndef CALIBRANT_CORE_BASE_BYTES_H_
#define CALIBRANT_CORE_BASE_BYTES_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace calibrant::core {

static_assert(std::endian::native == std::endian::little, "Fixed values are copied as they lie");

// Appends to a string.
class ByteWriter {
 public:
  // A place that is left to be filled later, by one of the two functions. See sliced_save.h.
  struct Gap {
    size_t offset = 0;
    uint32_t groups = 0;
    std::function<void(uint32_t, ByteWriter&)> write_row;
    std::function<void(ByteWriter&)> write_copy;
  };

  // Without `gaps` it leaves none.
  explicit ByteWriter(std::string* bytes, std::vector<Gap>* gaps = nullptr)
      : bytes_(bytes), gaps_(gaps) {}

  void Varint(uint64_t value) {
    for (; value >= 0x80; value >>= 7) bytes_->push_back(static_cast<char>(value | 0x80));
    bytes_->push_back(static_cast<char>(value));
  }

  // A number, or a struct of numbers without padding.
  template <typename T>
  void Fixed(const T& value) {
    Array(std::span(&value, 1));
  }

  // Fixed values one after another, without their count.
  template <typename T, size_t kExtent>
  void Array(std::span<T, kExtent> values) {
    static_assert(std::is_trivially_copyable_v<T>);
    bytes_->append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
  }

  void Text(std::string_view text) {
    Varint(text.size());
    bytes_->append(text);
  }

  // Gives their start, so that some may be set before the next call.
  char* Zeros(size_t count) {
    bytes_->append(count, '\0');
    return bytes_->data() + bytes_->size() - count;
  }

  // Has `write(group, writer)` called for each group, now or before that group next changes.
  template <typename Write>
  void EachGroup(uint32_t groups, Write write) {
    if (gaps_ != nullptr) return gaps_->push_back({bytes_->size(), groups, std::move(write), {}});
    for (uint32_t group = 0; group < groups; ++group) write(group, *this);
  }

  // Has `write(writer)` called at any time, so it must own all that it reads.
  template <typename Write>
  void FromCopy(Write write) {
    if (gaps_ != nullptr) return gaps_->push_back({bytes_->size(), 0, {}, std::move(write)});
    write(*this);
  }

 private:
  std::string* bytes_;
  std::vector<Gap>* gaps_;
};

// Writes the same encoding into memory that has room, for what is written at every event.
class ByteCursor {
 public:
  explicit ByteCursor(char* start) : end_(start) {}

  void Varint(uint64_t value) {
    for (; value >= 0x80; value >>= 7) *end_++ = static_cast<char>(value | 0x80);
    *end_++ = static_cast<char>(value);
  }

  template <typename T>
  void Fixed(const T& value) {
    static_assert(std::is_trivially_copyable_v<T>);
    std::memcpy(end_, &value, sizeof value);
    end_ += sizeof value;
  }

  void Text(std::string_view text) {
    Varint(text.size());
    end_ += text.copy(end_, text.size());
  }

  // Just after what has been written.
  char* end() const { return end_; }

 private:
  char* end_;
};

// Appends what `write` gives to a ByteCursor, which is at most `most` bytes.
template <typename Write>
void AppendAtMost(size_t most, std::string* bytes, const Write& write) {
  const size_t start = bytes->size();
  bytes->append(most, '\0');
  ByteCursor cursor(bytes->data() + start);
  write(cursor);
  bytes->erase(cursor.end() - bytes->data());
  // A store that misses the cache holds up all later ones, so the next call's lines are asked for.
  const size_t ahead = std::min(bytes->size() + most, bytes->capacity());
  for (size_t at = start + most; at < ahead + 64; at += 64) {
    __builtin_prefetch(bytes->data() + std::min(at, ahead), /*write=*/1);
  }
}

// Reads bytes that may be damaged or hostile. The first read that fails, or the first requirement
// that is not met, fails the reader for good, and reads then give zeros. So check ok() before
// using what was read as an index.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  // Whether every byte has been read, without a failure.
  bool done() const { return ok_ && rest_.empty(); }

  size_t left() const { return rest_.size(); }

  // Returns ok().
  bool Require(bool condition) {
    if (!condition) {
      ok_ = false;
      rest_ = {};
    }
    return ok_;
  }

  [[gnu::always_inline]] uint64_t Varint() {
    if (rest_.empty() || static_cast<unsigned char>(rest_.front()) >= 0x80) return LongVarint();
    return Fixed<uint8_t>();
  }

  uint64_t VarintUpTo(uint64_t most) {
    const uint64_t value = Varint();
    return Require(value <= most) ? value : 0;
  }

  // A varint count of items that take at least `item_bytes` each, so that what is allocated for
  // them is bounded by the size of the input.
  size_t Count(size_t item_bytes = 1) {
    const uint64_t count = Varint();
    return Holds(count, item_bytes) ? count : 0;
  }

  // Requires that `count` items of `item_bytes` are left to read.
  bool Holds(uint64_t count, size_t item_bytes) {
    return Require(count <= rest_.size() / item_bytes);
  }

  template <typename T>
  T Fixed() {
    static_assert(std::is_trivially_copyable_v<T>);
    T value{};
    if (!Require(rest_.size() >= sizeof value)) return value;
    std::memcpy(&value, &rest_.front(), sizeof value);
    rest_.remove_prefix(sizeof value);
    return value;
  }

  // Requires a double from `least` to `most`, and so not NaN.
  double DoubleIn(double least, double most) {
    const auto value = Fixed<double>();
    return Require(value >= least && value <= most) ? value : 0;
  }

  template <typename T, size_t kExtent>
  void Array(std::span<T, kExtent> values) {
    static_assert(std::is_trivially_copyable_v<T>);
    if (values.empty() || !Holds(values.size(), sizeof(T))) return;
    std::memcpy(values.data(), &rest_.front(), values.size_bytes());
    rest_.remove_prefix(values.size_bytes());
  }

  // All that is left.
  std::string_view Rest() { return std::exchange(rest_, {}); }

  // A view into the input.
  std::string_view Text() {
    const size_t size = Count();
    const std::string_view text = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return text;
  }

 private:
  uint64_t LongVarint() {
    uint64_t value = 0;
    for (int shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const uint64_t byte = Fixed<uint8_t>();
      if (shift == 63 && byte > 1) break;
      value |= (byte & 0x7F) << shift;
      if (byte < 0x80) return value;
    }
    Require(false);
    return 0;
  }

  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_BASE_BYTES_H_
