// The silent and the answered among some events, and what their scores say of the silent ones.
//
// If silence depends on the outcome, and scores tell ones from zeros, then the silent events have
// other scores than the answered ones. That shows long before any of their outcomes does.

#ifndef CALIBRANT_CORE_WAITS_SILENCE_H_
#define CALIBRANT_CORE_WAITS_SILENCE_H_

#include <array>

#include "core/base/bytes.h"

namespace calibrant::core {

// A count for each bit of an event's marks.
using ByMark = std::array<float, 64>;

// Plain doubles. Discarded events are left out.
struct Silence {
  static Silence Load(ByteReader& reader);

  // Adds `more` to the part `keep` of this.
  void Add(const Silence& more, double keep = 1);

  double answered() const { return events - silent; }
  // The events that are known to have the rarer outcome, as a share of all.
  double rarer() const;

  // How far the silent events' mean score is from the others', in standard errors.
  double Sigmas() const;
  // By how much the answered events' rate may differ from that of all, for all that the scores
  // show.
  double MostBias() const;
  // Whether the outcomes are far from their scores, and the silent events could make up for it.
  bool ExplainsAMiss() const;

  double events = 0, with_due_time = 0, silent = 0, ones = 0;
  double scores = 0, squares = 0, silent_scores = 0, one_scores = 0;

 private:
  double Variance() const;
  double Difference() const;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_WAITS_SILENCE_H_
