#include "core/trees/tree_sample.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "core/config.h"

namespace calibrant::core {
namespace {

constexpr size_t kChunkRows = 256;
constexpr float kMostRowWeight = 1e6;

void SaveRows(const TreeRows& chunk, ByteWriter& writer) {
  writer.Varint(chunk.attribute_count);
  writer.Varint(chunk.feature_count);
  writer.Varint(chunk.rows.size());
  writer.Array(std::span(chunk.rows));
  writer.Array(std::span(chunk.values));
  writer.Array(std::span(chunk.features));
}

TreeRows LoadRows(ByteReader& reader) {
  TreeRows chunk;
  chunk.attribute_count = reader.VarintUpTo(kMaxNames);
  chunk.feature_count = reader.VarintUpTo(kMaxNames);
  const size_t count =
      reader.Count(sizeof(TreeRows::Row) + chunk.attribute_count * sizeof(uint16_t) +
                   chunk.feature_count * sizeof(double));
  if (!reader.Require(count <= kChunkRows)) return {};
  chunk.rows.resize(count);
  chunk.values.resize(count * chunk.attribute_count);
  chunk.features.resize(count * chunk.feature_count);
  reader.Array(std::span(chunk.rows));
  reader.Array(std::span(chunk.values));
  reader.Array(std::span(chunk.features));
  for (const auto& [logit, outcome, weight] : chunk.rows) {
    reader.Require((std::isnan(logit) || std::abs(logit) <= 20) && outcome >= 0 && outcome <= 1 &&
                   weight >= 0 && weight <= kMostRowWeight);
  }
  return chunk;
}

}  // namespace

size_t TreeRows::Bytes() const {
  return sizeof *this + rows.size() * sizeof(Row) + values.size() * sizeof(uint16_t) +
         features.size() * sizeof(double);
}

void TreeSample::Add(const Context& context, const TreeRows::Row& row, size_t capacity) {
  if (open_.rows.size() == kChunkRows || open_.attribute_count != context.values.size() ||
      open_.feature_count != context.features.size()) {
    Close();
    Trim(capacity);
    open_.attribute_count = context.values.size();
    open_.feature_count = context.features.size();
  }
  open_.rows.push_back({row.logit, row.outcome, std::min(row.weight, kMostRowWeight)});
  for (const uint32_t value : context.values) {
    open_.values.push_back(std::min<uint32_t>(value, TreeRows::kUnknown));
  }
  open_.features.insert(open_.features.end(), context.features.begin(), context.features.end());
  ++rows_;
}

void TreeSample::Close() {
  if (open_.rows.empty()) return;
  closed_bytes_ += open_.Bytes();
  closed_.push_back(std::make_shared<const TreeRows>(open_));
  open_.rows.clear();
  open_.values.clear();
  open_.features.clear();
}

void TreeSample::Trim(size_t capacity) {
  auto kept = closed_.begin();
  for (; kept != closed_.end() && (rows_ > capacity || closed_bytes_ > kMostBytes); ++kept) {
    rows_ -= (*kept)->rows.size();
    closed_bytes_ -= (*kept)->Bytes();
  }
  closed_.erase(closed_.begin(), kept);
}

void TreeSample::Freeze() {
  Close();
  frozen_.insert(frozen_.end(), closed_.begin(), closed_.end());
  closed_.clear();
  frozen_rows_ += std::exchange(rows_, 0);
  frozen_bytes_ += std::exchange(closed_bytes_, 0);
}

void TreeSample::Thaw(size_t capacity) {
  closed_.insert(closed_.begin(), frozen_.begin(), frozen_.end());
  frozen_.clear();
  rows_ += std::exchange(frozen_rows_, 0);
  closed_bytes_ += std::exchange(frozen_bytes_, 0);
  Trim(capacity);
}

void TreeSample::Save(ByteWriter& writer) const {
  writer.Varint(frozen_.size());
  writer.Varint(closed_.size());
  writer.FromCopy([frozen = frozen_, closed = closed_](ByteWriter& out) {
    for (const auto& chunk : frozen) SaveRows(*chunk, out);
    for (const auto& chunk : closed) SaveRows(*chunk, out);
  });
  SaveRows(open_, writer);
}

void TreeSample::Load(ByteReader& reader) {
  const size_t frozen = reader.Count(sizeof(TreeRows::Row));
  const size_t closed = reader.Count(sizeof(TreeRows::Row));
  for (size_t chunk = 0; reader.ok() && chunk <= frozen + closed; ++chunk) {
    Close();
    if (chunk == frozen) Freeze();
    open_ = LoadRows(reader);
    rows_ += open_.rows.size();
    reader.Require(chunk == frozen + closed || !open_.rows.empty());
  }
  reader.Require(frozen_bytes_ <= 2 * kMostBytes);
}

}  // namespace calibrant::core
