#include "core/measures/value_search.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace calibrant::core::search {
namespace {

// A depth-first search, which holds the rows of each conjunction on its path.
class ValueSearch {
 public:
  ValueSearch(const Sample& sample, const AuditQuery& query) : query_(query) {
    for (const uint32_t attribute : query.attributes) {
      std::vector<uint16_t>& column = columns_.emplace_back(sample.size());
      for (size_t i = 0; i < sample.size(); ++i) column[i] = sample.values(i)[attribute];
    }
  }

  ValueFindings Run(std::span<const Step> steps) && {
    if (steps.size() >= kLeastAuditedRows) {
      Consider(WalkOver(steps));
      Refine(steps, 0);
    }
    return std::move(result_);
  }

 private:
  struct Part {
    uint16_t value = 0;
    size_t end = 0;  // Of its steps, once they are sorted by value.
    Walker walker;
  };

  void Consider(const Walk& walk) {
    ++result_.weighed;
    if (path_.size() < query_.depth) ++result_.with_room;
    std::vector<Suspect>& best = result_.suspects;
    const bool full = best.size() == query_.count;
    if (full && Sigmas(walk) <= best.back().sigmas) return;  // Cheaper, and never smaller.
    const double sigmas = NetSigmas(walk);
    const auto place = std::ranges::upper_bound(best, sigmas, std::greater(), &Suspect::sigmas);
    best.insert(place, {.conjunction = path_, .sigmas = sigmas});
    if (full) best.pop_back();
  }

  // Sums the steps by their value in one column; and sorts them so, if `sorted` is not null.
  std::vector<Part> Divide(std::span<const Step> steps, const std::vector<uint16_t>& column,
                           std::vector<Step>* sorted) {
    std::vector<Part> parts;
    for (const Step& step : steps) {
      uint32_t& number = part_numbers_[column[step.row]];
      if (number == 0) {
        parts.emplace_back().value = column[step.row];
        number = parts.size();
      }
      parts[number - 1].walker.Add(step);
    }
    if (sorted != nullptr) {
      sorted->resize(steps.size());
      for (size_t i = 1; i < parts.size(); ++i) {
        parts[i].end = parts[i - 1].end + parts[i - 1].walker.count();
      }
      for (const Step& step : steps) {
        (*sorted)[parts[part_numbers_[column[step.row]] - 1].end++] = step;
      }
    }
    for (const Part& part : parts) part_numbers_[part.value] = 0;
    return parts;
  }

  // Weighs the conjunctions that add attributes from position `first` on to the path.
  void Refine(std::span<const Step> steps, size_t first) {
    std::vector<Step> sorted;
    for (size_t position = first; position < columns_.size(); ++position) {
      const bool deeper = path_.size() + 1 < query_.depth && position + 1 < columns_.size();
      for (const auto& [value, end, walker] :
           Divide(steps, columns_[position], deeper ? &sorted : nullptr)) {
        const size_t count = walker.count();
        // A literal that keeps every row would only give the same rows another name.
        if (value == Sample::kUnknown || count < kLeastAuditedRows || count == steps.size()) {
          continue;
        }
        path_.push_back({query_.attributes[position], value});
        Consider(walker.walk());
        if (deeper) Refine(std::span(sorted).subspan(end - count, count), position + 1);
        path_.pop_back();
      }
    }
  }

  const AuditQuery& query_;
  std::vector<std::vector<uint16_t>> columns_;
  // By value: its place in Divide's parts, counted from 1. All zeros between calls.
  std::vector<uint32_t> part_numbers_ = std::vector<uint32_t>(Sample::kUnknown + 1);
  Conjunction path_;
  ValueFindings result_;
};

}  // namespace

ValueFindings SearchValues(const Sample& sample, std::span<const Step> steps,
                           const AuditQuery& query) {
  return ValueSearch(sample, query).Run(steps);
}

}  // namespace calibrant::core::search
