// One input of the trees, and the byte that stands for each of its values.
//
// Trees see only the order of a feature's values, so its scale and its tails do not matter. An
// attribute's values are put in the order of the score's error on them.

#ifndef CALIBRANT_CORE_TREES_COLUMN_H_
#define CALIBRANT_CORE_TREES_COLUMN_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/bytes.h"

namespace calibrant::core {

// The codes of values that are present run from 1 to kLastCode.
inline constexpr uint8_t kMissingCode = 0;
inline constexpr uint8_t kLastCode = 254;
// An attribute's later values count as missing, which bounds the size of a stored column.
inline constexpr size_t kMostCodedValues = 2'000;

struct Column {
  enum class Source : uint8_t { kScore, kFeature, kAttribute };

  // What the rows with one value of an attribute add up to.
  struct Tally {
    // The score's error on them as a logit, shrunk toward 0 where they are few. NaN with no rows.
    double Bias() const;

    size_t rows = 0;
    double error = 0;
    double information = 0;
  };

  // Cuts `numbers`, of which NaN are missing, into about equally many for each code.
  static Column OfNumbers(Source source, uint32_t id, std::vector<double> numbers,
                          size_t most_codes = kLastCode);
  // A code for each value, of which `tallies` has at most kLastCode with any rows.
  static Column OfValues(uint32_t attribute, std::span<const Tally> tallies);

  uint8_t CodeOfNumber(double number) const;
  uint8_t CodeOfValue(uint32_t value) const {
    return value < codes.size() ? codes[value] : kMissingCode;
  }

  // Varints of the source and the id; a float gain; a varint count of edges or of codes, and those.
  void Save(ByteWriter& writer) const;
  static Column Load(ByteReader& reader);

  Source source = Source::kScore;
  uint32_t id = 0;                  // Of the feature or the attribute.
  std::vector<double> edges = {};   // Of numbers: the least of each code after the first.
  std::vector<uint8_t> codes = {};  // Of an attribute, by value.
  float gain = 0;                   // Of the splits on it.
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_COLUMN_H_
