#include "core/measures/sample.h"

#include <algorithm>
#include <utility>

#include "core/base/weight.h"

namespace calibrant::core {

void Sample::Widen(size_t attributes) {
  std::vector<uint16_t> wider(size() * attributes, kUnknown);
  for (size_t i = 0; i < size(); ++i) std::ranges::copy(values(i), wider.data() + i * attributes);
  values_ = std::move(wider);
  width_ = attributes;
}

void Sample::Add(std::span<const uint32_t> values, const Row& row) {
  if (capacity_ == 0) return;
  size_t index = oldest_;
  if (size() < capacity_) {
    index = size();
    rows_.emplace_back();
    values_.resize(size() * width_);
  } else if (++oldest_ == capacity_) {
    oldest_ = 0;
  }
  rows_[index] = row;
  for (size_t i = 0; i < width_; ++i) {
    values_[index * width_ + i] = std::min<uint32_t>(values[i], kUnknown);
  }
}

void Sample::Explain(const Conjunction& conjunction) {
  for (size_t i = 0; i < size(); ++i) {
    if (Satisfies(values(i), conjunction)) rows_[i].explained = 1;
  }
}

void Sample::Save(ByteWriter& writer) const {
  writer.Varint(size());
  writer.Varint(oldest_);
  writer.Array(std::span(rows_));
  writer.Array(std::span(values_));
}

void Sample::Load(ByteReader& reader, const Vocabulary& vocabulary, uint32_t buckets) {
  const size_t count = reader.Count(sizeof(Row) + width_ * sizeof(uint16_t));
  oldest_ = reader.Varint();
  if (!reader.Require(count <= capacity_ &&
                      (oldest_ == 0 || (count == capacity_ && oldest_ < count)))) {
    return;
  }
  rows_.resize(count);
  values_.resize(count * width_);
  reader.Array(std::span(rows_));
  reader.Array(std::span(values_));
  for (size_t i = 0; i < count; ++i) {
    const auto [outcome, weight, bucket, explained] = rows_[i];
    reader.Require(outcome >= 0 && outcome <= 1 && weight >= kLeastWeight / 2 &&
                   weight <= 2 * kMostWeight && bucket < buckets && explained <= 1);
    for (uint32_t attribute = 0; attribute < width_; ++attribute) {
      const uint16_t value = values(i)[attribute];
      reader.Require(value == kUnknown || value < vocabulary.ValueCount(attribute));
    }
  }
}

}  // namespace calibrant::core
