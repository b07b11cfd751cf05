// Two guards on the anchor's forecast, from algorithm 2 on. Each learns by Bayes' rule, so it costs
// little where it is not needed.

#ifndef CALIBRANT_CORE_ANCHOR_GUARDS_H_
#define CALIBRANT_CORE_ANCHOR_GUARDS_H_

#include "core/base/bytes.h"
#include "core/base/float8.h"

namespace calibrant::core {

// Holds a new stream's forecast near the score, until outcomes show that the corrections do better
// or are so many that the blend can tell by itself. Where outcomes come late and in bursts, it also
// holds back for about the first wait, since those outcomes may all be of one storm.
class Gate {
 public:
  // An `open` gate never holds anything back.
  explicit Gate(bool open);

  // Whether the score may yet need no correction. Once this is false, it stays so.
  bool has_faith() const { return faith_ > 0; }
  // The score's share of the forecast.
  double Share() const { return faith_ + (1 - faith_) * hold_; }

  // `score` and `corrected` are probabilities strictly between 0 and 1.
  void Learn(double score, double corrected, double outcome, double weight);
  // Takes every outcome. `exposure`, from 0 to 1, is how late and bursty they are.
  void Wait(double delay, double exposure);

  // Doubles of the faith, the waits and the hold.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

 private:
  double faith_;  // The chance that the score needs no correction.
  double waits_;  // How many delays' worth of outcomes there have been.
  double hold_ = 0;
};

// Keeps a forecast away from 0 and 1 where such certainty has not paid. When things change while
// outcomes are awaited, every correction can be sure of what is no longer true.
class Floor {
 public:
  Floor();

  // A mean of `probability` under floors of several heights, of which the first is 0.
  double Apply(double probability) const;

  // Takes every outcome, since the heights are parts of the rarer outcome's rate.
  void Count(double outcome, double weight);
  // Judges the heights by what they would have made of the forecast with this `logit`.
  void Learn(float logit, float outcome, float weight, float pace);

  // The trust in each height, then doubles of the outcomes' weight and mean.
  void Save(ByteWriter& writer) const;
  void Load(ByteReader& reader);

 private:
  // `probability` is at most one half.
  Float8 Raised(float probability) const;

  Float8 trust_;
  double weight_ = 0;
  double mean_outcome_ = 0;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_ANCHOR_GUARDS_H_
