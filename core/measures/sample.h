// A stream's latest outcomes, kept for the search for miscalibrated conjunctions.

#ifndef CALIBRANT_CORE_MEASURES_SAMPLE_H_
#define CALIBRANT_CORE_MEASURES_SAMPLE_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/context.h"
#include "core/groups/vocabulary.h"

namespace calibrant::core {

class Sample {
 public:
  struct Row {
    float outcome = 0;
    float weight = 1;
    uint16_t bucket = 0;
    // 1 once discovery has put the row's error down to a tracked group.
    uint16_t explained = 0;
  };

  // Stands for kUnknownValue, and for any id too large to be kept. It is in no conjunction.
  static constexpr uint16_t kUnknown = UINT16_MAX;

  // A feature is kept as a key of 32 bits: its sign, its exponent and about six digits, in the
  // order of the values. These two stand above all others, and the second is in no interval.
  static constexpr uint32_t kMissingKey = UINT32_MAX - 1;
  static constexpr uint32_t kUnknownKey = UINT32_MAX;
  static uint32_t KeyOf(double value);
  // The largest value that has the key.
  static double ValueOf(uint32_t key);

  // No more features are kept than make so many keys in a full sample.
  static constexpr size_t kMostKeys = 1 << 24;

  explicit Sample(uint32_t capacity) : capacity_(capacity) {}

  // Sets the numbers of attributes and of features to keep, which can only grow.
  void Widen(size_t attributes, size_t features = 0);

  // Replaces the oldest row once the sample is full. Any further features are unknown.
  void Add(std::span<const uint32_t> values, const Row& row, std::span<const double> features = {});

  // Changes the newest row that is as `earlier` and has these values, if there is one. Its features
  // may be another event's.
  void Correct(std::span<const uint32_t> values, const Row& earlier, const Row& later);

  // Of a region whose features are kept.
  bool IsIn(size_t index, const Region& region) const;
  // Marks the rows in `region` as explained.
  void Explain(const Region& region);

  size_t size() const { return rows_.size(); }
  const Row& row(size_t index) const { return rows_[index]; }
  std::span<const uint16_t> values(size_t index) const {
    return std::span(values_).subspan(index * width_, width_);
  }
  size_t feature_count() const { return feature_count_; }
  std::span<const uint32_t> keys(size_t index) const {
    return std::span(keys_).subspan(index * feature_count_, feature_count_);
  }

  // Varints: the number of rows, and the index of the oldest. Then the Rows, then each row's
  // values in two bytes each, then each row's keys in four.
  void Save(ByteWriter& writer) const;
  // Into an empty sample of the right width.
  void Load(ByteReader& reader, const Vocabulary& vocabulary, uint32_t buckets);

  size_t MemoryBytes() const {
    return rows_.capacity() * sizeof(Row) + values_.capacity() * sizeof(uint16_t) +
           keys_.capacity() * sizeof(uint32_t);
  }

 private:
  uint32_t capacity_;
  size_t width_ = 0;
  size_t feature_count_ = 0;
  size_t oldest_ = 0;
  std::vector<Row> rows_;
  std::vector<uint16_t> values_;
  std::vector<uint32_t> keys_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_SAMPLE_H_
