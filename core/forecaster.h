// One stream's forecaster: online l1-multicalibration, pulled toward an accurate anchor.
//
//   std::string ticket;
//   Prediction prediction = forecaster->Predict(event, &ticket);
//   ... any number of other calls, or a Save and a Load ...
//   forecaster->Observe(ticket, /*outcome=*/1, /*weight=*/1);
//
// The forecaster keeps nothing for an event that awaits its outcome: the ticket holds it all.
// The same configuration and the same order of calls give the same answers, to the bit, on every
// machine. Not thread-safe, not even between const calls.

#ifndef CALIBRANT_CORE_FORECASTER_H_
#define CALIBRANT_CORE_FORECASTER_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "core/config.h"

namespace calibrant::core {

class Grid;
class Groups;
class Measures;
class Sample;
class SlicedSave;
class TreeKeeper;
struct Inputs;
struct Preview;

// The paper's context x, with the caller's score.
struct Event {
  std::optional<double> score;                   // In [0, 1].
  std::span<const std::string_view> attributes;  // As attribute_names(); empty text if missing.
  std::span<const double> features;              // As feature_names(); NaN if missing.
};

struct Prediction {
  double probability = 0;       // The drawn grid point, which carries the guarantee.
  double mean_probability = 0;  // Its expectation.
};

// What tells an event from others while it has no outcome.
struct Traits {
  std::optional<double> score;
  // A bit for each of its groups that is one attribute value, a band or a rule. Past the first 64
  // such groups, they share bits.
  uint64_t marks = 0;
};

struct Outcome {
  double value = 0;  // In [0, 1].
  double weight = 1;
};

// What to do with an outcome. One that takes time goes through these at different moments, and
// through each at most once.
struct Steps {
  bool count = false;   // Into measures().
  bool early = false;   // Into the early anchor. Algorithm 1 has none.
  bool learn = false;   // Into the learner, the anchor and the sample.
  bool mature = false;  // Into mature_measures(). Never before `count`.
  bool guess = false;  // With `early` alone: it is what a silent event's outcome is expected to be.

  bool any() const { return count || early || learn || mature; }
};

class Forecaster {
 public:
  static absl::StatusOr<std::unique_ptr<Forecaster>> Create(const Config& config,
                                                            const GroupLimits& limits);

  // Opens what Save wrote under the same `config`. Other bytes give an error, or at worst a
  // forecaster that is safe to use: detecting a flipped bit is the job of the store's checksums.
  // The algorithm is the state's own. `limits` may differ from before: they bear only on later
  // predictions.
  static absl::StatusOr<std::unique_ptr<Forecaster>> Load(const Config& config,
                                                          const GroupLimits& limits,
                                                          std::string_view state);

  ~Forecaster();

  // The names that the configuration uses, in the order that Event expects. Extend only appends.
  const std::vector<std::string>& attribute_names() const;
  const std::vector<std::string>& feature_names() const;

  // Whether Check can fail, which it can only if the configuration declares the contexts.
  bool restricts_events() const;
  absl::Status Check(const Event& event) const;

  // Predicts an event that passes Check, and replaces `ticket` with what Observe will need.
  Prediction Predict(const Event& event, std::string* ticket);

  // Learns an outcome in [0, 1] with a positive weight, once for each ticket, in any order.
  // Fails, changing nothing, only on a ticket that this forecaster cannot have issued.
  absl::Status Observe(std::string_view ticket, double outcome, double weight);

  // Observe, in parts. Observe is the first four at once.
  absl::Status Take(std::string_view ticket, double outcome, double weight, Steps steps);

  // Replaces an outcome that has taken these steps, of which `early` makes no difference. A slim
  // ticket will do.
  absl::Status Correct(std::string_view ticket, const Outcome& earlier, const Outcome& later,
                       Steps steps);

  // Of the event in the latest call that took or gave a ticket. Look is such a call, and does no
  // more.
  Traits traits() const;
  std::optional<double> score() const;
  absl::Status Look(std::string_view ticket);

  // Counts an event that will never have an outcome against its groups.
  absl::Status CountUnanswered(std::string_view ticket);

  // Puts to use the fit that trees() asks for, or goes on without if `fit` is empty. trees/fit.h
  // makes it. A recovery repeats this call.
  absl::Status AdoptFit(std::string_view fit);

  // Goes on without the early anchor, until an outcome is next taken early and not learned.
  void DropEarlyAnchor();

  // Forgets what was learned, and the mature measures. For when they prove to be of no fair sample.
  void Forget();

  // Moves to a later algorithm, keeping everything. Earlier tickets stay valid.
  void Upgrade(uint32_t algorithm = kAlgorithmVersion);

  // The beginning of a ticket, which is all that Observe needs. It is under 4 KiB.
  static std::string_view ForOutcome(std::string_view ticket);

  // Replaces `slim` with the part of a ticket that Correct and ReadInputs need, which is no longer.
  static void Slim(std::string_view ticket, std::string* slim);

  // These four are in inspect.cc. Peek gives what Predict would, and Explain also says why. If the
  // event is the first with some combination of values, Predict adds a group, which can move the
  // answer a little.
  Prediction Peek(const Event& event) const;
  Preview Explain(const Event& event) const;
  // Just after Predict: replaces `extras` with what the ticket lacks of the event, which is values
  // past their attribute's limit, up to 8 KiB of them, and features as they were before clamping.
  void NoteExtras(const Event& event, std::string* extras) const;
  // False if either is damaged. A slim ticket will do, and no extras.
  bool ReadInputs(std::string_view ticket, std::string_view extras, Inputs* inputs) const;

  // Has the effect of the Predict call that issued `ticket`, without computing its answer again.
  // A saved state, then Replay, Observe and Extend in the original order, recover a forecaster.
  absl::Status Replay(std::string_view ticket);

  // Whether Observe would accept `ticket`.
  absl::Status CheckTicket(std::string_view ticket) const;

  // Moves to a configuration that only adds attributes, features, bands or rules, or changes the
  // settings of trees. Earlier tickets stay valid. On failure nothing changes.
  absl::Status Extend(const Config& config);

  // Replaces `state` with the whole state, which state/parts.h describes. Costs little more
  // than copying it.
  void Save(std::string* state) const;

  // Save in slices, between which any other calls may come. The bytes are those of this moment.
  // `room` is memory that has been touched, for the part that is written at once.
  std::shared_ptr<SlicedSave> BeginSave(std::string room = {}) const;
  // The same for the bytes of an Outline.
  std::shared_ptr<SlicedSave> BeginOutline() const;
  // Writes a slice. Each save must be continued until it is done, and slows outcomes until then.
  // It is lost if another forecaster began it.
  enum class Progress { kMore, kDone, kLost };
  Progress Continue(SlicedSave& save) const;
  // Writes all the slices that are left.
  void Complete(SlicedSave& save) const {
    while (Continue(save) == Progress::kMore) continue;
  }

  // An estimate, in constant time.
  size_t MemoryBytes() const;

  // For report.h and audit.h. Asking for the measures of a young forecaster makes it larger, which
  // an Outline does not.
  const Config& config() const;
  const Grid& grid() const;
  const Groups& groups() const;
  const Measures& measures() const;
  const Measures& mature_measures() const;
  const Sample& sample() const;
  uint64_t scores_outside_grid() const;
  uint64_t unanswered(uint32_t group) const { return unanswered()[group]; }
  std::span<const uint64_t> unanswered() const;
  bool has_early_anchor() const;
  // The share of the forecast that comes from it.
  double early_share() const;
  // Null with trees off.
  const TreeKeeper* trees() const;
  double tree_share() const;

 private:
  struct Parts;

  explicit Forecaster(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_FORECASTER_H_
