#include "core/measures/sample.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

#include "core/base/weight.h"

namespace calibrant::core {
namespace {

constexpr uint64_t kSignBit = uint64_t{1} << 63;
constexpr double kLargestKept = std::numeric_limits<double>::max();

// Gives each of so many `rows` of `table` the width `wider`.
template <typename Cell>
void WidenTable(size_t rows, size_t width, size_t wider, Cell unknown, std::vector<Cell>* table) {
  if (wider == width) return;
  std::vector<Cell> cells(rows * wider, unknown);
  for (size_t i = 0; i < rows; ++i) {
    std::copy_n(table->begin() + i * width, width, cells.begin() + i * wider);
  }
  *table = std::move(cells);
}

}  // namespace

uint32_t Sample::KeyOf(double value) {
  if (std::isnan(value)) return kMissingKey;
  // Adding zero makes the two zeros one.
  const auto bits = std::bit_cast<uint64_t>(std::clamp(value, -kLargestKept, kLargestKept) + 0.0);
  return (bits ^ ((0 - (bits >> 63)) | kSignBit)) >> 32;
}

double Sample::ValueOf(uint32_t key) {
  const uint64_t ordered = uint64_t{key} << 32 | UINT32_MAX;
  return std::bit_cast<double>(ordered >= kSignBit ? ordered ^ kSignBit : ~ordered);
}

void Sample::Widen(size_t attributes, size_t features) {
  features = std::clamp(features, feature_count_, kMostKeys / std::max(capacity_, 1U));
  WidenTable(size(), std::exchange(width_, attributes), attributes, kUnknown, &values_);
  WidenTable(size(), std::exchange(feature_count_, features), features, kUnknownKey, &keys_);
}

void Sample::Add(std::span<const uint32_t> values, const Row& row,
                 std::span<const double> features) {
  if (capacity_ == 0) return;
  size_t index = oldest_;
  if (size() < capacity_) {
    index = size();
    rows_.emplace_back();
    values_.resize(size() * width_);
    // Doubling could take nearly twice the memory of a full sample.
    if (keys_.size() == keys_.capacity()) {
      keys_.reserve(std::min<size_t>(2 * size(), capacity_) * feature_count_);
    }
    keys_.resize(size() * feature_count_);
  } else if (++oldest_ == capacity_) {
    oldest_ = 0;
  }
  rows_[index] = row;
  for (size_t i = 0; i < width_; ++i) {
    values_[index * width_ + i] = std::min<uint32_t>(values[i], kUnknown);
  }
  for (size_t i = 0; i < feature_count_; ++i) {
    keys_[index * feature_count_ + i] = i < features.size() ? KeyOf(features[i]) : kUnknownKey;
  }
}

void Sample::Correct(std::span<const uint32_t> values, const Row& earlier, const Row& later) {
  const auto is_kept_as = [](uint16_t kept, uint32_t value) {
    return kept == std::min<uint32_t>(value, kUnknown);
  };
  for (size_t left = size(), index = oldest_; left > 0; --left) {
    index = (index == 0 ? size() : index) - 1;
    Row& row = rows_[index];
    if (row.bucket != earlier.bucket || row.outcome != earlier.outcome ||
        row.weight != earlier.weight ||
        !std::ranges::equal(this->values(index), values.first(width_), is_kept_as)) {
      continue;
    }
    row.outcome = later.outcome;
    row.weight = later.weight;
    return;
  }
}

bool Sample::IsIn(size_t index, const Region& region) const {
  return Satisfies(values(index), region.conjunction) &&
         std::ranges::all_of(region.intervals, [&](const Interval& interval) {
           const uint32_t key = keys(index)[interval.feature];
           if (interval.missing) return key == kMissingKey;
           return key >= KeyOf(interval.min) &&
                  key < (interval.has_max() ? KeyOf(interval.max) : kMissingKey);
         });
}

void Sample::Explain(const Region& region) {
  for (size_t i = 0; i < size(); ++i) {
    if (IsIn(i, region)) rows_[i].explained = 1;
  }
}

void Sample::Save(ByteWriter& writer) const {
  writer.Varint(size());
  writer.Varint(oldest_);
  writer.Array(std::span(rows_));
  writer.Array(std::span(values_));
  writer.Array(std::span(keys_));
}

void Sample::Load(ByteReader& reader, const Vocabulary& vocabulary, uint32_t buckets) {
  const size_t count =
      reader.Count(sizeof(Row) + width_ * sizeof(uint16_t) + feature_count_ * sizeof(uint32_t));
  oldest_ = reader.Varint();
  if (!reader.Require(count <= capacity_ &&
                      (oldest_ == 0 || (count == capacity_ && oldest_ < count)))) {
    return;
  }
  rows_.resize(count);
  values_.resize(count * width_);
  keys_.resize(count * feature_count_);
  reader.Array(std::span(rows_));
  reader.Array(std::span(values_));
  reader.Array(std::span(keys_));
  reader.Require(std::ranges::all_of(keys_, [](uint32_t key) {
    return key >= kMissingKey || (key >= KeyOf(-kLargestKept) && key <= KeyOf(kLargestKept));
  }));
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
