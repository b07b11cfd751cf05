#include "core/groups/edges.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"

namespace calibrant::core {
namespace {

// Appends the edges that cut `tallies` into bands of about `size`.
void CutEvenly(std::span<const ValueTally> tallies, double size, std::vector<double>* edges) {
  std::vector<double> ranks;
  ranks.reserve(tallies.size());
  double total = 0;
  for (const ValueTally& tally : tallies) {
    total += static_cast<double>(tally.count);
    ranks.push_back(total);
  }
  const auto tally_at = [&ranks](double rank) -> size_t {
    return std::ranges::upper_bound(ranks, rank) - ranks.begin();
  };
  const auto pieces = static_cast<int>(std::round(total / size));
  for (int piece = 1; piece < pieces && tallies.size() > 1; ++piece) {
    // An edge may move by a quarter of a band, to save digits.
    const size_t high = std::max<size_t>(tally_at(total * (piece + 0.25) / pieces), 1);
    const size_t low = std::min(tally_at(total * (piece - 0.25) / pieces), high - 1);
    if (!edges->empty() && edges->back() > tallies[low].value) continue;
    edges->push_back(SimplestBetween(tallies[low].value, tallies[high].value));
  }
}

}  // namespace

// Conversions to and from decimal text are exact, so every machine gives the same bits.
double SimplestBetween(double low, double high) {
  if (high == 0 || (low < 0 && high > 0)) return 0;
  std::array<char, 32> buffer;
  const char* end = std::to_chars(buffer.data(), buffer.data() + buffer.size(), std::abs(high),
                                  std::chars_format::scientific)
                        .ptr;
  const std::string_view text(buffer.data(), end - buffer.data());
  const size_t mark = text.find('e');
  int exponent = 0;
  std::from_chars(text.data() + mark + (text[mark + 1] == '+' ? 2 : 1), end, exponent);
  int64_t digits = 0;
  for (const char digit : text.substr(0, mark - 1)) {
    if (digit == '.') continue;
    digits = 10 * digits + (digit - '0');
    // The digits so far, rounded toward minus infinity.
    const std::string shorter = absl::StrCat(high > 0 ? digits : -digits - 1, "e", exponent--);
    double number = high;  // It stays so if the text is out of range.
    std::from_chars(shorter.data(), shorter.data() + shorter.size(), number);
    if (number > low && number < high) return number;
  }
  return high;
}

std::vector<double> QuantileEdges(std::span<const ValueTally> tallies, size_t bands, double least) {
  double total = 0;
  for (const ValueTally& tally : tallies) total += static_cast<double>(tally.count);
  const auto fills_band =
      [full = std::max(least, total / static_cast<double>(bands))](const ValueTally& tally) {
        return static_cast<double>(tally.count) >= full;
      };
  double others = total;
  auto bands_left = static_cast<double>(bands);
  for (const ValueTally& tally : tallies) {
    if (!fills_band(tally)) continue;
    others -= static_cast<double>(tally.count);
    --bands_left;
  }
  const double size = std::max(least, others / std::max(bands_left, 1.0));

  std::vector<double> edges;
  for (auto first = tallies.begin(); first != tallies.end();) {
    if (first != tallies.begin()) edges.push_back(SimplestBetween(first[-1].value, first->value));
    const auto last = std::max(std::find_if(first, tallies.end(), fills_band), first + 1);
    if (last - first > 1) CutEvenly({first, last}, size, &edges);
    first = last;
  }
  return edges;
}

}  // namespace calibrant::core
