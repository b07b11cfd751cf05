// The exact errors of a stream and of each of its groups.

#ifndef CALIBRANT_CORE_MEASURES_MEASURES_H_
#define CALIBRANT_CORE_MEASURES_MEASURES_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/base/active_group.h"
#include "core/base/bucket_rows.h"
#include "core/base/bytes.h"
#include "core/base/grid.h"
#include "core/base/pair.h"
#include "core/measures/comparison.h"
#include "core/measures/significance.h"
#include "core/measures/sum_vectors.h"

namespace calibrant::core {

struct GroupFigures {
  double weight = 0;
  double mean_prediction = 0;
  double mean_outcome = 0;
  double error = 0;  // K(h).
  double variance = 0;
  double sigmas = 0;
  std::optional<double> net_sigmas;  // Once the group can be judged.
  bool significant = false;
};

struct StreamFigures {
  struct Point {
    double probability = 0;
    double mean_outcome = 0;
    double weight = 0;
  };

  double weight = 0;
  double error = 0;  // K.
  double brier_score = 0;
  double log_loss = 0;
  std::optional<double> max_sigmas;  // The largest net_sigmas.
  double noise_sigmas = 0;           // A group whose net_sigmas is larger is significant.
  std::vector<Point> reliability;
  std::optional<double> auc;  // Of the mean probabilities, or of the scores.
};

// A run of consecutive outcomes. The arrays are by Source.
struct Period {
  uint64_t end = 0;  // The count of outcomes.
  std::array<std::optional<double>, 2> log_loss;
  std::array<std::optional<double>, 2> recent_error;
};

class Measures {
 public:
  struct Outcome {
    double value = 0;
    double weight = 1;
  };

  // `grid` must outlive this.
  Measures(const Grid* grid, uint64_t half_life);

  void AddGroup();
  uint32_t group_count() const { return groups_.size(); }

  // Takes in the outcome of an event that was given the grid point `bucket`, drawn with this
  // `mean`.
  void Add(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
           std::optional<double> score, double outcome, double weight);

  // Replaces the outcome of an event that was added with the same first four arguments. Lifetime
  // figures become what `after` would have made them, except that a group's largest weight never
  // falls, and that the AUC is only as near as it is to the exact one. Recent figures take the
  // difference as if the event were new, and the history has it in its open period.
  void Correct(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
               std::optional<double> score, Outcome before, Outcome after);

  // Each asks for memory that Add will need. The second reads what the first asks for.
  void Prefetch(std::span<const ActiveGroup> groups) const;
  void PrefetchCells(std::span<const ActiveGroup> groups, uint32_t bucket,
                     std::optional<double> score) const;

  uint64_t outcome_count(uint32_t group = 0) const { return groups_[group].outcomes; }

  // Each is absent without outcomes. The stream's take a pass over the groups.
  // `chance` is how often noise alone may make any group significant.
  std::optional<GroupFigures> OfGroup(uint32_t group, Source source, Window window,
                                      double chance = kMonitorsChance) const;
  std::optional<StreamFigures> OfStream(Source source, Window window,
                                        double chance = kMonitorsChance) const;
  std::optional<double> Error(Source source, Window window) const;

  // The least gap between a group's mean outcome and its mean prediction that would be significant,
  // or 1 if none would.
  double DetectableError(uint32_t group, Source source, Window window, double chance) const;

  // A stream that was stored without this has it over its later outcomes only.
  const Comparison& comparison() const { return comparison_; }
  Comparison& comparison() { return comparison_; }

  // At most 128 periods that cover the lifetime.
  std::vector<Period> History() const;

  // A Pair is (lifetime, recent). A varint epoch and a double scale. For each source: Pairs of
  // squared error, of log loss, and of weight at each bucket. For each group: varint outcomes and
  // epoch, a double last_scale, each source's BucketRow, and its GroupSums. Then each closed
  // period's Marks. That is all of SaveErrors, and Save adds the Comparison.
  void Save(ByteWriter& writer) const;
  void SaveErrors(ByteWriter& writer) const;
  // Into measures with the same number of groups, and no outcomes.
  void Load(ByteReader& reader);
  void LoadErrors(ByteReader& reader);

  // As Save, with each row cut down to what figures are made from. It is never stored.
  void SaveOutline(ByteWriter& writer) const;
  // Into measures without groups, which then give the same figures and can take no outcome.
  void LoadOutline(ByteReader& reader, uint32_t groups);

  size_t MemoryBytes() const;

 private:
  static constexpr double kEpochScale = 0x1p64;
  static constexpr size_t kMostPeriods = 128;

  // Recent sums are not decayed. Instead each outcome adds its weight times a growing scale, which
  // a reader divides out. When the scale gets large, a new epoch starts with it set back, and a
  // group catches up when it is next touched.
  struct alignas(64) Group {
    uint64_t outcomes = 0;
    uint64_t epoch = 0;
    double last_scale = 1;               // At its latest outcome.
    std::array<BucketRow, 2> residuals;  // By Source.
  };

  // Of a row's cells, by Window.
  struct RowOutline {
    Pair magnitudes = {};  // Their sum.
    Pair range = {};       // Of the running sum.
  };

  struct Losses {
    Pair squared = {};
    Pair log = {};
    std::vector<Pair> bucket_weights;
  };

  // One source at the end of a period.
  struct Mark {
    double weight = 0;
    double log_loss = 0;  // Like the weight, summed over the lifetime.
    double recent_error = 0;
  };
  using Marks = std::array<Mark, 2>;

  void SetSums(Source source, Pair weight, double probability, uint32_t bucket, double outcome,
               GroupSums& sums) const;
  static double LogLoss(double probability, double outcome);
  // Returns the log loss.
  double AddLosses(Source source, Pair weight, double probability, double outcome);
  void CorrectSums(std::span<const ActiveGroup> groups, Source source, double probability,
                   uint32_t bucket, const Compared& before, const Compared& after);
  void CorrectCells(std::span<const ActiveGroup> groups, Source source, uint32_t bucket,
                    double share, const Compared& before, const Compared& after);
  // All of Add that is compiled by wide.h.
  void AddOutcome(std::span<const ActiveGroup> groups, uint32_t bucket, double mean,
                  std::optional<double> score, double outcome, double weight);
  void Advance();
  void BeginEpoch();
  void CatchUp(uint32_t group);
  double Factor(uint32_t group, Window window) const;
  double Weight(uint32_t group, Source source, Window window) const;
  Walk WalkOf(uint32_t group, Source source, Window window) const;
  Walk Faded(Walk walk, uint32_t group, Window window) const;
  bool IsJudged(const Walk& walk, uint32_t group, Window window) const;
  double Range(uint32_t group, Source source, Window window) const;
  double Residual(uint32_t group, Source source, Window window) const;
  Marks MarkNow() const;
  RowOutline OutlineOf(const BucketRow& row) const;
  void Write(ByteWriter& writer, bool outline) const;

  const Grid* grid_;
  BucketRows rows_;
  std::vector<Group> groups_;
  std::vector<GroupSums> sums_;
  // After LoadOutline, by group and Source. Only everyone's rows have cells then.
  std::vector<std::array<RowOutline, 2>> outlines_;
  std::array<Losses, 2> losses_;
  Comparison comparison_;
  double growth_;  // Of the scale, for each outcome.
  double scale_ = 1;
  uint64_t epoch_ = 0;
  uint64_t period_length_;
  std::vector<Marks> marks_;
  // By Source, Window and group: at least how far the residual is below the weight, in the scale of
  // this epoch. Error keeps it to save work, and no result depends on it.
  mutable std::array<std::array<std::vector<double>, 2>, 2> margins_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_MEASURES_MEASURES_H_
