// The anchor: an accurate ordinary forecast, toward which the forecaster pulls its predictions.
//
// It blends the caller's score with seven online logistic corrections of it. With l the score's
// logit, the logit of a correction is
//
//   l + curve(l) + the sum over active groups of h(x) * (intercept + slope * l)
//
// where the curve is piecewise linear. Each coefficient has a variance, which sets the size of its
// steps, as in a Kalman filter without covariances. The corrections differ in how far they trust
// each kind of coefficient and in how fast they forget. A group whose errors pile up on one side
// has its variance raised again, so an old stream meets a sudden change as quickly as a young one.
//
// From algorithm 2 on, the blend passes through the guards of guards.h. And where outcomes come
// late and in bursts, each correction learns with a further intercept, its swing, which soon fades
// and which predictions leave out. A storm then goes into the swing, and not into lasting
// coefficients.
//
// The calibration guarantee does not rest on any of this. The same calls give the same bits on
// every machine. Not thread-safe.

#ifndef CALIBRANT_CORE_ANCHOR_ANCHOR_H_
#define CALIBRANT_CORE_ANCHOR_ANCHOR_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/anchor/anchor_blend.h"
#include "core/anchor/coefficient_vectors.h"
#include "core/anchor/guards.h"
#include "core/base/active_group.h"
#include "core/base/float8.h"
#include "core/config.h"

namespace calibrant::core {

class Anchor {
 public:
  // What Learn must know of the time of the prediction. Plain bytes, without padding.
  using Memo = AnchorBlend::Memo;

  struct Forecast {
    double probability = 0;  // q, strictly between 0 and 1.
    Memo memo;
  };

  // Opens exactly the bytes that Save appended under this `algorithm`. Damaged bytes give an error
  // or a usable anchor.
  static absl::StatusOr<Anchor> Load(std::string_view state,
                                     uint32_t algorithm = kAlgorithmVersion);

  // Whether Learn can take `memo`, as it can any that Predict gave.
  static bool IsValid(const Memo& memo) { return AnchorBlend::IsValid(memo); }

  explicit Anchor(uint32_t algorithm = kAlgorithmVersion);

  // Moves to a later algorithm, keeping what was learned. Earlier memos stay valid.
  void Upgrade(uint32_t algorithm) { algorithm_ = algorithm; }

  // Adds the group with the next index. The first is everyone. A `joint` group is the intersection
  // of others, which explain most of it, so less is expected of its own coefficients.
  void AddGroup(bool joint = false);
  // Starts a new group from an error of `logit` that was measured before it was tracked.
  void Preset(uint32_t group, double logit);
  size_t group_count() const { return groups_.size(); }

  // `groups` are distinct and have been added, with everyone first. `score` is in [0, 1].
  Forecast Predict(std::span<const ActiveGroup> groups, std::optional<double> score) const;

  // Learns the outcome of an earlier Predict of these groups. `weight` is scaled to
  // be near 1 (omega), and `delay` is the mean number of predictions that an outcome waits (d).
  // A `patient` step hardly chases the latest outcomes, for when they are too old to be worth it.
  void Learn(std::span<const ActiveGroup> groups, const Memo& memo, double outcome, double weight,
             double delay, bool patient = false);

  double dispersion() const { return blend_.dispersion(); }

  void Prefetch(std::span<const ActiveGroup> groups, bool to_learn) const;

  // Appends the blend, the curve's Knots, a varint count of groups, and an array of each of their
  // Coefficients, errors and kinds. Algorithm 2 adds the Gate, the Floor, the swing and a float of
  // the information.
  void Save(std::string* state) const;
  void Save(ByteWriter& writer) const { Write(writer, /*as_text=*/false); }
  void SaveAsText(ByteWriter& writer) const { Write(writer, /*as_text=*/true); }

  size_t MemoryBytes() const {
    return sizeof(*this) + groups_.capacity() * (sizeof(Coefficients) + sizeof(float) + 1);
  }

 private:
  // One coefficient of each correction. The first lane is the score's, and is 0 but for Preset and
  // alarms.
  struct Knot {
    Float8 mean, variance;
  };

  // The curve has a knot at every half from -8 to 8, and is flat beyond.
  static constexpr size_t kKnots = 33;

  // A score's logit, and its place between two knots.
  struct Input {
    explicit Input(float score_logit);

    float logit;
    size_t knot;
    float toward_next;
  };

  // The work of Predict and of Learn, which they compile by wide.h.
  Forecast Combine(std::span<const ActiveGroup> groups, std::optional<double> score) const;
  void Update(std::span<const ActiveGroup> groups, const Memo& memo, double outcome, double weight,
              double delay, bool patient);
  // What the score and the curve give, to which the groups' coefficients are added.
  Coefficients Start(const Input& input) const;
  void RaiseAlarm(uint32_t group);
  Side SideOf(float logit) const { return algorithm_ >= 2 ? Side::Of(logit) : Side(); }
  // From 0, if events that are awaited together are independent, toward 1. Algorithm 1 gives 0.
  float Restlessness() const;
  // Teaches the guards, given the corrections' probabilities `p` on this `side`. Returns the pace.
  float Guard(const Memo& memo, Side side, Float8 p, float outcome, float weight);
  void Write(ByteWriter& writer, bool as_text) const;

  // By group.
  std::vector<Coefficients> groups_;
  std::vector<float> errors_;   // A fading sum.
  std::vector<uint8_t> kinds_;  // Everyone, single or joint.
  std::array<Knot, kKnots> curve_;
  AnchorBlend blend_;

  uint32_t algorithm_;
  // Algorithm 1 leaves these as they start, and does not save them.
  Gate gate_;
  Floor floor_;
  Float8 swing_;           // Each correction's logit of what will have passed before it is of use.
  float information_ = 0;  // A fading mean of p(1 - p).
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ANCHOR_ANCHOR_H_
