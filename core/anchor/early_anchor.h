// A second anchor, which learns outcomes before their events are mature, and the share that the
// forecast takes from it.
//
// It is fresher than the first anchor and may be biased. Only mature outcomes decide its share,
// since outcomes as they arrive would favour the bias that they taught.

#ifndef CALIBRANT_CORE_ANCHOR_EARLY_ANCHOR_H_
#define CALIBRANT_CORE_ANCHOR_EARLY_ANCHOR_H_

#include <cstdint>
#include <optional>
#include <span>

#include "core/anchor/anchor.h"
#include "core/base/bytes.h"

namespace calibrant::core {

class EarlyAnchor {
 public:
  // What was said at the time of a prediction. Plain bytes, without padding.
  struct Memo {
    Anchor::Memo anchor;
    float held = 0;  // The two forecasts, as logits.
    float early = 0;
  };

  // What the first anchor has learned from.
  struct Evidence {
    uint64_t outcomes = 0;
    double delay = 0;  // Their mean wait, in predictions.
  };

  static bool IsValid(const Memo& memo);

  // Starts from what the first anchor knows.
  explicit EarlyAnchor(Anchor anchor);

  // Combines its own forecast with `held`, which is the first anchor's.
  double Predict(std::span<const ActiveGroup> groups, std::optional<double> score, double held,
                 const Evidence& evidence, Memo* memo) const;

  // Learns an outcome, or a `guess` at one, that `waited` for so many other predictions.
  void Learn(std::span<const ActiveGroup> groups, const Anchor::Memo& memo, double outcome,
             double weight, uint64_t waited, bool guess);
  // Learns a further outcome that stands for a correction.
  void Amend(std::span<const ActiveGroup> groups, const Anchor::Memo& memo, double outcome,
             double weight) {
    anchor_.Learn(groups, memo, outcome, weight, delay_);
  }
  // Judges the two forecasts by a mature outcome.
  void Judge(const Memo& memo, double outcome, double weight);

  double Share(const Evidence& evidence) const;

  Anchor& anchor() { return anchor_; }
  const Anchor& anchor() const { return anchor_; }

  // The Anchor as text; the trust in each share; a double delay; varints of the outcomes and of
  // whether any was a guess.
  void Save(ByteWriter& writer) const;
  static EarlyAnchor Load(ByteReader& reader, uint32_t algorithm);

 private:
  Anchor anchor_;
  Float8 trust_;
  double delay_ = 0;
  uint64_t outcomes_ = 0;
  bool guessed_ = false;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ANCHOR_EARLY_ANCHOR_H_
