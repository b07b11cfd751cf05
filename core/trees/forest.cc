#include "core/trees/forest.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace calibrant::core {
namespace {

constexpr size_t kMostNodes = 2 * Forest::kMostLeaves - 1;
constexpr uint32_t kUnusedColumn = UINT32_MAX;
constexpr float kMostTerm = 100;

// So many trees are walked side by side, since each step of one waits for the step before.
constexpr size_t kTreesAbreast = 8;

}  // namespace

float Forest::Line::At(float logit) const {
  return intercept + (std::isnan(logit) ? 0 : slope * logit);
}

absl::StatusOr<Forest> Forest::Of(Line line, const std::vector<Column>& columns,
                                  std::span<const Tree> trees) {
  Forest forest;
  forest.line_ = line;
  std::vector<uint32_t> places(columns.size(), kUnusedColumn);
  for (const Tree& tree : trees) {
    if (forest.tree_count() == kMostTrees || !forest.Append(tree, columns, places)) {
      return absl::InternalError("a fitted tree is not sound, or is too large");
    }
  }
  return forest;
}

bool Forest::Append(const Tree& tree, std::span<const Column> columns,
                    std::vector<uint32_t>& places) {
  roots_.push_back(nodes_.size());
  // Breadth first, which puts two children side by side. Each is a node and its depth.
  std::vector<std::pair<uint32_t, size_t>> order = {{0, 0}};
  for (size_t at = 0; at < order.size(); ++at) {
    const auto [index, depth] = order[at];
    if (index >= tree.size() || order.size() > kMostNodes || depth > kMostDepth) return false;
    const TreeNode& node = tree[index];
    if (!std::isfinite(node.value)) return false;
    if (node.is_leaf()) {
      nodes_.push_back({.next = static_cast<uint8_t>(at),
                        .value = std::clamp(node.value, -kMostTerm, kMostTerm)});
      continue;
    }
    if (node.column >= columns.size()) return false;
    if (places[node.column] == kUnusedColumn) {
      if (columns_.size() == kMostColumns) return false;
      places[node.column] = columns_.size();
      columns_.push_back(columns[node.column]);
    }
    const uint32_t place = places[node.column];
    columns_[place].gain += std::max(node.value, 0.F);
    nodes_.push_back({static_cast<uint16_t>(2 * place + (node.missing_goes_right ? 2 : 1)),
                      static_cast<uint8_t>(std::clamp<uint32_t>(node.threshold, 1, kLastCode + 1)),
                      static_cast<uint8_t>(order.size())});
    order.emplace_back(node.left, depth + 1);
    order.emplace_back(node.right, depth + 1);
  }
  return true;
}

template <typename Value>
float Forest::Logit(float logit, std::span<const Value> values,
                    std::span<const double> features) const {
  std::array<uint8_t, 1 + 2 * kMostColumns> inputs;
  size_t filled = 0;
  inputs[filled++] = 0;
  for (const Column& column : columns_) {
    uint8_t code = kMissingCode;
    if (column.source == Column::Source::kScore) {
      code = column.CodeOfNumber(logit);
    } else if (column.source == Column::Source::kFeature) {
      if (column.id < features.size()) code = column.CodeOfNumber(features[column.id]);
    } else if (column.id < values.size()) {
      code = column.CodeOfValue(values[column.id]);
    }
    inputs[filled++] = code;
    inputs[filled++] = code == kMissingCode ? kLastCode + 1 : code;
  }
  return line_.At(logit) + SumTrees(inputs.data());
}

template float Forest::Logit(float, std::span<const uint16_t>, std::span<const double>) const;
template float Forest::Logit(float, std::span<const uint32_t>, std::span<const double>) const;

float Forest::SumTrees(const uint8_t* inputs) const {
  float sum = 0;
  for (size_t first = 0; first < roots_.size(); first += kTreesAbreast) {
    const size_t count = std::min(kTreesAbreast, roots_.size() - first);
    std::array<const Node*, kTreesAbreast> roots;
    for (size_t i = 0; i < kTreesAbreast; ++i) {
      roots[i] = &nodes_[roots_[first + std::min(i, count - 1)]];
    }
    std::array<const Node*, kTreesAbreast> at = roots;
    for (size_t depth = 0; depth < kMostDepth; ++depth) {
#pragma GCC unroll 8
      for (size_t i = 0; i < kTreesAbreast; ++i) {
        at[i] = roots[i] + at[i]->next + (inputs[at[i]->input] >= at[i]->threshold ? 1 : 0);
      }
    }
    for (size_t i = 0; i < count; ++i) sum += at[i]->value;
  }
  return sum;
}

void Forest::Save(ByteWriter& writer) const {
  writer.Fixed(line_);
  writer.Varint(columns_.size());
  for (const Column& column : columns_) column.Save(writer);
  writer.Varint(roots_.size());
  for (size_t i = 0; i < roots_.size(); ++i) {
    writer.Varint((i + 1 < roots_.size() ? roots_[i + 1] : nodes_.size()) - roots_[i]);
  }
  writer.Array(std::span(nodes_));
}

Forest Forest::Load(ByteReader& reader) {
  Forest forest;
  forest.line_ = reader.Fixed<Line>();
  reader.Require(std::abs(forest.line_.intercept) <= kMostTerm &&
                 std::abs(forest.line_.slope) <= kMostTerm);
  forest.columns_.resize(reader.VarintUpTo(kMostColumns));
  for (Column& column : forest.columns_) column = Column::Load(reader);
  std::vector<size_t> sizes(reader.VarintUpTo(kMostTrees));
  for (size_t& size : sizes) size = reader.VarintUpTo(kMostNodes);
  for (const size_t size : sizes) {
    if (!reader.Require(size > 0)) return {};
    forest.roots_.push_back(forest.nodes_.size());
    for (size_t i = 0; i < size; ++i) {
      const Node& node = forest.nodes_.emplace_back(reader.Fixed<Node>());
      const size_t furthest = node.next + (node.input == 0 && node.threshold > 0 ? 0 : 1);
      reader.Require(furthest < size && node.input <= 2 * forest.columns_.size() &&
                     std::abs(node.value) <= kMostTerm);
    }
  }
  return reader.ok() ? forest : Forest();
}

size_t Forest::MemoryBytes() const {
  // No column takes more than this.
  constexpr size_t kColumnBytes = sizeof(Column) + kLastCode * sizeof(double);
  return sizeof *this + columns_.size() * kColumnBytes + nodes_.capacity() * sizeof(Node) +
         roots_.capacity() * sizeof(uint32_t);
}

}  // namespace calibrant::core
