// What a stream's mature events have proved of calibration against the caller's score, and so what
// a guarded stream answers. It runs in every mode.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_ROLLOUT_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_ROLLOUT_H_

#include <cstdint>
#include <optional>

#include "absl/status/status.h"
#include "calibrant/storage/v1/records.pb.h"
#include "core/measures/trial.h"
#include "core/waits/maturity.h"
#include "server/streams/base/format.h"

namespace calibrant::server {

using Finding = v1::GuardReport::Finding;

class Rollout {
 public:
  absl::Status Restore(const storage::v1::EventSnapshot& saved);
  void Save(storage::v1::EventSnapshot* saved) const;

  // Whether events with a score get the calibrated probability.
  bool Calibrates(v1::StreamConfig::Mode mode) const {
    return mode != v1::StreamConfig::MODE_SHADOW &&
           (mode != v1::StreamConfig::MODE_GUARDED || finding_ == v1::GuardReport::FINDING_GAIN);
  }

  // Takes in a mature outcome of the event with this number, or a correction of one. One that is
  // `on_trust` counts as mature only because it was prompt.
  void Add(const core::Contest& contest, uint64_t number, bool on_trust);
  // Drops the evidence if it rests on prompt outcomes that have turned out to be no fair sample.
  void Review(const core::Maturity& maturity);

  // Another finding than the present one, if the evidence proves it.
  std::optional<Finding> Proved(const core::Maturity& maturity) const;
  void Find(Finding finding, Micros time);

  void Fill(v1::StreamConfig::Mode mode, v1::GuardReport* report) const;

 private:
  void Restart();

  core::Trial trial_;
  Finding finding_ = v1::GuardReport::FINDING_NONE;
  uint64_t gain_findings_ = 0;
  uint64_t harm_findings_ = 0;
  Micros change_time_ = 0;
  // The outcomes in the trial that were taken on trust are of events below this.
  uint64_t trusted_end_ = 0;
  // The same, as of when the trial first proved a gain. That stands once those events are mature.
  std::optional<uint64_t> proof_end_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_ROLLOUT_H_
