#include "core/trees/column.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "core/config.h"

namespace calibrant::core {
namespace {

// An error is shrunk toward none as if by this much further information.
constexpr double kErrorPrior = 10;
// A booster's time goes with the codes as well as the rows, and few rows cannot tell many apart.
constexpr size_t kSquaredCodesPerRow = 2;
constexpr size_t kLeastRowsOfCode = 3;

}  // namespace

double Column::Tally::Bias() const {
  return rows == 0 ? std::numeric_limits<double>::quiet_NaN() : error / (information + kErrorPrior);
}

Column Column::OfNumbers(Source source, uint32_t id, std::vector<double> numbers,
                         size_t most_codes) {
  Column column = {source, id};
  std::erase_if(numbers, [](double number) { return std::isnan(number); });
  std::ranges::sort(numbers);
  // A run of ties takes one code, however long, and the other codes share the rest.
  most_codes = std::clamp<size_t>(
      static_cast<size_t>(std::sqrt(kSquaredCodesPerRow * numbers.size())), 2, most_codes);
  const size_t usual = std::max(numbers.size() / most_codes, kLeastRowsOfCode);
  std::vector<size_t> runs;
  size_t rest = 0;
  size_t codes_left = most_codes;
  for (auto run = numbers.begin(); run != numbers.end(); run += runs.back()) {
    runs.push_back(std::upper_bound(run, numbers.end(), *run) - run);
    rest += runs.back() <= usual ? runs.back() : 0;
    codes_left -= runs.back() > usual && codes_left > 1 ? 1 : 0;
  }
  size_t step = std::max(rest / codes_left, kLeastRowsOfCode);
  do {
    column.edges.clear();
    size_t start = 0;
    size_t filled = 0;
    for (const size_t run : runs) {
      if (filled >= step || (filled > 0 && run >= step)) {
        // Adding zero makes minus zero plain, so that the order of equal numbers cannot show.
        column.edges.push_back(numbers[start] + 0.0);
        filled = 0;
      }
      start += run;
      filled += run;
    }
    step += step / 8 + 1;
  } while (column.edges.size() >= most_codes);
  return column;
}

Column Column::OfValues(uint32_t attribute, std::span<const Tally> tallies) {
  Column column = {Source::kAttribute, attribute};
  std::vector<std::pair<double, uint32_t>> errors;
  for (uint32_t value = 0; value < tallies.size(); ++value) {
    if (tallies[value].rows > 0) errors.emplace_back(tallies[value].Bias(), value);
  }
  std::ranges::sort(errors);
  column.codes.resize(tallies.size(), kMissingCode);
  for (size_t rank = 0; rank < errors.size(); ++rank) column.codes[errors[rank].second] = 1 + rank;
  return column;
}

uint8_t Column::CodeOfNumber(double number) const {
  if (std::isnan(number)) return kMissingCode;
  // A binary search without branches, since the processor could not predict them.
  size_t passed = 0;
  for (size_t places = edges.size() + 1; places > 1; places -= places / 2) {
    passed += edges[passed + places / 2 - 1] <= number ? places / 2 : 0;
  }
  return 1 + passed;
}

void Column::Save(ByteWriter& writer) const {
  writer.Varint(static_cast<uint64_t>(source));
  writer.Varint(id);
  writer.Fixed(gain);
  writer.Varint(edges.size() + codes.size());
  writer.Array(std::span(edges));
  writer.Array(std::span(codes));
}

Column Column::Load(ByteReader& reader) {
  Column column;
  column.source = static_cast<Source>(reader.VarintUpTo(static_cast<uint64_t>(Source::kAttribute)));
  column.id = reader.VarintUpTo(kMaxNames - 1);
  column.gain = reader.Fixed<float>();
  reader.Require(column.gain >= 0 && std::isfinite(column.gain));
  if (column.source == Source::kAttribute) {
    column.codes.resize(reader.VarintUpTo(kMostCodedValues));
  } else {
    column.edges.resize(reader.VarintUpTo(kLastCode - 1));
  }
  reader.Array(std::span(column.edges));
  reader.Array(std::span(column.codes));
  return column;
}

}  // namespace calibrant::core
