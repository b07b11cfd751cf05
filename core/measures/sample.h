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

  explicit Sample(uint32_t capacity) : capacity_(capacity) {}

  // Sets the number of attributes, which can only grow.
  void Widen(size_t attributes);

  // Replaces the oldest row once the sample is full.
  void Add(std::span<const uint32_t> values, const Row& row);

  // Marks the rows in `conjunction` as explained.
  void Explain(const Conjunction& conjunction);

  size_t size() const { return rows_.size(); }
  const Row& row(size_t index) const { return rows_[index]; }
  std::span<const uint16_t> values(size_t index) const {
    return std::span(values_).subspan(index * width_, width_);
  }

  // Varints: the number of rows, and the index of the oldest. Then the Rows, then each row's
  // values in two bytes each.
  void Save(ByteWriter& writer) const;
  // Into an empty sample of the right width.
  void Load(ByteReader& reader, const Vocabulary& vocabulary, uint32_t buckets);

  size_t MemoryBytes() const {
    return rows_.capacity() * sizeof(Row) + values_.capacity() * sizeof(uint16_t);
  }

 private:
  uint32_t capacity_;
  size_t width_ = 0;
  size_t oldest_ = 0;
  std::vector<Row> rows_;
  std::vector<uint16_t> values_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_SAMPLE_H_
