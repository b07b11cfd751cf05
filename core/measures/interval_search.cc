#include "core/measures/interval_search.h"

#include <algorithm>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "core/measures/columns.h"
#include "core/measures/histogram.h"

namespace calibrant::core::search {
namespace {

constexpr size_t kShortlistSize = 4'096;
// How many are fitted again, unless more are asked for, and in how many rounds at most.
constexpr size_t kLeastRefined = 48;
constexpr int kRefiningRounds = 3;
// What a feature's bin costs in each histogram, where a row costs one step.
constexpr double kStepsPerBin = 16;

struct Term {
  uint32_t column = 0;
  BinRange range;
  auto operator<=>(const Term&) const = default;
};

// Terms of distinct columns, in their order.
using Path = std::vector<Term>;

Path Joined(Path path, const Term& term) {
  path.insert(std::ranges::upper_bound(path, term), term);
  return path;
}

struct Candidate {
  Path path;
  double square = 0;
  // For the intervals that were fitted to the outcomes. A broad one has yet to gain by that.
  double paid = 0;

  double promise() const { return square - paid; }
};

// Keeps the most promising of the candidates that it is given.
class Shortlist {
 public:
  bool Wants(double promise) const { return promise > floor_; }

  void Add(Candidate candidate) {
    candidates_.push_back(std::move(candidate));
    if (candidates_.size() == 2 * kShortlistSize) Trim();
  }

  // The most promising first.
  std::vector<Candidate> Take() {
    Trim();
    floor_ = kNoFloor;
    return std::exchange(candidates_, {});
  }

 private:
  static constexpr double kNoFloor = -std::numeric_limits<double>::infinity();

  void Trim() {
    std::ranges::stable_sort(candidates_, std::greater(), &Candidate::promise);
    if (candidates_.size() <= kShortlistSize) return;
    candidates_.resize(kShortlistSize);
    floor_ = candidates_.back().promise();
  }

  std::vector<Candidate> candidates_;
  double floor_ = kNoFloor;
};

class IntervalSearch {
 public:
  IntervalSearch(const Sample& sample, std::span<const Step> steps, const AuditQuery& query)
      : query_(query), columns_(MakeColumns(sample, steps, query)), all_(SummandsOf(steps)) {}

  std::vector<Suspect> Run() && {
    Grow({});
    for (uint32_t length = 1; length < query_.depth; ++length) {
      const double allowed = spent_ + query_.interval_steps / (query_.depth - 1);
      std::set<Path> grown;
      for (const Candidate& parent : parents_.Take()) {
        if (spent_ > allowed) break;
        if (grown.insert(parent.path).second) Grow(parent);
      }
    }
    return RefineBest();
  }

 private:
  // Valid until the next call.
  std::span<const Summand> RowsOf(const Path& path) {
    std::span<const Summand> rows = all_;
    kept_.resize(all_.size());
    for (const auto& [column, range] : path) {
      const std::vector<uint16_t>& bins = columns_[column].bins;
      size_t count = 0;
      for (const Summand& row : rows) {
        const bool within = bins[row.position] - range.low < range.high - range.low;
        kept_[count] = row;
        count += within ? 1 : 0;
      }
      spent_ += static_cast<double>(rows.size());
      rows = std::span(kept_).first(count);
    }
    return rows;
  }

  void Offer(const Candidate& parent, uint32_t column, const std::optional<Fit>& fit, bool fitted) {
    if (!fit) return;
    const double paid = parent.paid + (fitted ? columns_[column].Charge(fit->range) : 0);
    const auto add_to = [&](Shortlist& list) {
      if (!list.Wants(fit->square - paid)) return;
      list.Add({Joined(parent.path, {column, fit->range}), fit->square, paid});
    };
    if (parent.path.size() + 1 < query_.depth) add_to(parents_);
    if (paid > 0) add_to(findings_);
  }

  void Grow(const Candidate& parent) {
    const std::span<const Summand> rows = RowsOf(parent.path);
    const bool last = parent.path.size() + 1 >= query_.depth;
    for (uint32_t index = 0; index < columns_.size(); ++index) {
      const Column& column = columns_[index];
      if (std::ranges::count(parent.path, index, &Term::column) > 0) continue;
      if (last && !column.is_feature && parent.paid == 0) continue;
      const Histogram histogram(column, rows);
      spent_ += static_cast<double>(rows.size()) + kStepsPerBin * column.size;
      if (!column.is_feature) {
        for (uint32_t value = 0; value < column.size; ++value) {
          Offer(parent, index, histogram.Weigh({value, value + 1}), /*fitted=*/false);
        }
        continue;
      }
      Offer(parent, index, histogram.Worst(), /*fitted=*/true);
      if (last) continue;
      for (const BinRange seed : column.seeds) {
        Offer(parent, index, histogram.Weigh(seed), /*fitted=*/false);
      }
    }
  }

  // Fits one term again given the others, and `may_drop` it. Returns whether it is still there.
  bool RefineTerm(size_t index, bool may_drop, Candidate& candidate) {
    const Term term = candidate.path[index];
    const Column& column = columns_[term.column];
    Path others = candidate.path;
    others.erase(others.begin() + index);
    const std::span<const Summand> rows = RowsOf(others);
    const Histogram histogram(column, rows);
    const auto score = [&](const Fit& some) { return some.square - column.Charge(some.range); };
    std::optional<Fit> fit = histogram.Weigh(term.range);
    const std::optional<Fit> worst = column.is_feature ? histogram.Worst() : std::nullopt;
    if (worst && (!fit || score(*worst) > score(*fit))) fit = worst;

    CoarseWalk without;
    for (const Summand& row : rows) without.Add(row);
    if (!fit || (may_drop && score(*fit) <= without.Square())) {
      candidate = {std::move(others), without.Square()};
      return false;
    }
    candidate.path[index].range = fit->range;
    candidate.square = fit->square;
    return true;
  }

  Candidate Refined(Candidate candidate) {
    for (int round = 0; round < kRefiningRounds; ++round) {
      const Path before = candidate.path;
      for (size_t index = 0; index < candidate.path.size();) {
        if (RefineTerm(index, /*may_drop=*/round > 0, candidate)) ++index;
      }
      if (round > 0 && candidate.path == before) break;
    }
    candidate.paid = 0;
    for (const auto& [column, range] : candidate.path) {
      candidate.paid += columns_[column].Charge(range);
    }
    return candidate;
  }

  // A path without its thresholds.
  Path OutlineOf(Path path) const {
    for (auto& [column, range] : path) {
      if (!columns_[column].is_feature) continue;
      range = {static_cast<uint32_t>(columns_[column].ShapeOf(range))};
    }
    return path;
  }

  std::vector<Suspect> RefineBest() {
    std::set<Path> tried;
    std::map<Path, Candidate> refined;  // By outline.
    for (const Candidate& candidate : findings_.Take()) {
      if (tried.size() == std::max(kLeastRefined, query_.count)) break;
      const Path outline = OutlineOf(candidate.path);
      // Any part of a bad conjunction looks bad too, and such parts would crowd out all else.
      const bool explained = std::ranges::any_of(refined, [&](const auto& known) {
        return candidate.promise() <= known.second.square &&
               std::ranges::includes(outline, known.first);
      });
      if (explained || !tried.insert(outline).second) continue;
      const Candidate result = Refined(candidate);
      Candidate& best = refined.try_emplace(OutlineOf(result.path), result).first->second;
      if (result.promise() > best.promise()) best = result;
    }
    std::vector<Suspect> suspects;
    for (const auto& [outline, candidate] : refined) {
      if (candidate.paid > 0) suspects.push_back(SuspectOf(candidate));
    }
    return suspects;
  }

  Suspect SuspectOf(const Candidate& candidate) const {
    Suspect suspect = {.conjunction = {}, .charge = candidate.paid};
    for (const auto& [index, range] : candidate.path) {
      const Column& column = columns_[index];
      if (column.is_feature) {
        suspect.intervals.push_back(column.IntervalOf(range));
      } else {
        suspect.conjunction.push_back({column.input, range.low});
      }
    }
    return suspect;
  }

  const AuditQuery& query_;
  const std::vector<Column> columns_;
  const std::vector<Summand> all_;
  std::vector<Summand> kept_;
  Shortlist parents_;   // To be grown next.
  Shortlist findings_;  // With a fitted interval.
  double spent_ = 0;    // Steps.
};

}  // namespace

std::vector<Suspect> SearchIntervals(const Sample& sample, std::span<const Step> steps,
                                     const AuditQuery& query) {
  return IntervalSearch(sample, steps, query).Run();
}

}  // namespace calibrant::core::search
