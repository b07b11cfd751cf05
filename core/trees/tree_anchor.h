// What the trees add to the forecast, and the share of it that they have earned.
//
// The trees' forecast is the score of an anchor of its own, which mends what has drifted since the
// fit. The forecast moves by a share of the difference between that anchor and the plain one. Only
// outcomes that came after a fit judge it, by what was said when their events were predicted.

#ifndef CALIBRANT_CORE_TREES_TREE_ANCHOR_H_
#define CALIBRANT_CORE_TREES_TREE_ANCHOR_H_

#include <cstdint>
#include <span>

#include "core/anchor/anchor.h"
#include "core/base/bytes.h"

namespace calibrant::core {

class TreeAnchor {
 public:
  // What was said at the time of a prediction. Plain bytes, without padding.
  struct Memo {
    Anchor::Memo anchor;
    float without = 0;  // The forecast's logit without the trees,
    float shift = 0;    // and what their whole share would add.
  };

  // The probabilities of one event.
  struct Forecasts {
    double trees = 0;
    double plain = 0;    // The plain anchor's.
    double without = 0;  // That, with what early outcomes add.
  };

  static bool IsValid(const Memo& memo);

  explicit TreeAnchor(Anchor anchor);

  double Predict(std::span<const ActiveGroup> groups, const Forecasts& forecasts, Memo* memo) const;

  // As Anchor's.
  void Learn(std::span<const ActiveGroup> groups, const Memo& memo, double outcome, double weight,
             double delay, bool patient);

  // New trees are less bound by the record of the old.
  void NoteFit();

  double Share() const;

  Anchor& anchor() { return anchor_; }
  const Anchor& anchor() const { return anchor_; }

  // The Anchor as text, and the trust in each share.
  void Save(ByteWriter& writer) const;
  static TreeAnchor Load(ByteReader& reader, uint32_t algorithm);

 private:
  Anchor anchor_;
  Float8 trust_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_TREES_TREE_ANCHOR_H_
