#include "server/streams/session/rollout.h"

#include <algorithm>

namespace calibrant::server {

absl::Status Rollout::Restore(const storage::v1::EventSnapshot& saved) {
  if (!saved.has_rollout()) return absl::OkStatus();
  const storage::v1::Rollout& rollout = saved.rollout();
  core::ByteReader reader(rollout.trial());
  trial_.Load(reader);
  finding_ = rollout.finding();
  gain_findings_ = rollout.gain_findings();
  harm_findings_ = rollout.harm_findings();
  change_time_ = rollout.change_time();
  trusted_end_ = rollout.trusted_end();
  if (rollout.has_proof_end()) proof_end_ = rollout.proof_end();
  reader.Require(finding_ >= v1::GuardReport::FINDING_NONE &&
                 finding_ <= v1::GuardReport::FINDING_HARM && IsValidTime(change_time_));
  return reader.done() ? absl::OkStatus() : Damaged("the record of the guard");
}

void Rollout::Save(storage::v1::EventSnapshot* saved) const {
  storage::v1::Rollout& rollout = *saved->mutable_rollout();
  core::ByteWriter writer(rollout.mutable_trial());
  trial_.Save(writer);
  rollout.set_finding(finding_);
  rollout.set_gain_findings(gain_findings_);
  rollout.set_harm_findings(harm_findings_);
  rollout.set_change_time(change_time_);
  rollout.set_trusted_end(trusted_end_);
  if (proof_end_) rollout.set_proof_end(*proof_end_);
}

void Rollout::Add(const core::Contest& contest, uint64_t number, bool on_trust) {
  // Where harm has come and gone before, it is likely to be over by the time that it is proved.
  constexpr uint64_t kMostDoublings = 3;
  trial_.Add(contest, 1 << (std::clamp<uint64_t>(gain_findings_, 1, kMostDoublings + 1) - 1));
  if (on_trust) trusted_end_ = std::max(trusted_end_, number + 1);
  if (finding_ == v1::GuardReport::FINDING_GAIN || !trial_.Proves(core::Trial::kGain)) {
    proof_end_.reset();
  } else if (!proof_end_) {
    proof_end_ = trusted_end_;
  }
}

void Rollout::Review(const core::Maturity& maturity) {
  if (maturity.skewed() && trusted_end_ > maturity.frontier()) Restart();
}

std::optional<Finding> Rollout::Proved(const core::Maturity& maturity) const {
  if (finding_ != v1::GuardReport::FINDING_HARM && trial_.Proves(core::Trial::kHarm)) {
    return v1::GuardReport::FINDING_HARM;
  }
  if (proof_end_ && *proof_end_ <= maturity.frontier()) return v1::GuardReport::FINDING_GAIN;
  return std::nullopt;
}

void Rollout::Find(Finding finding, Micros time) {
  finding_ = finding;
  ++(finding == v1::GuardReport::FINDING_GAIN ? gain_findings_ : harm_findings_);
  change_time_ = time;
  Restart();
}

void Rollout::Restart() {
  trial_.Restart();
  trusted_end_ = 0;
  proof_end_.reset();
}

void Rollout::Fill(v1::StreamConfig::Mode mode, v1::GuardReport* report) const {
  report->set_calibrating(Calibrates(mode));
  report->set_finding(finding_);
  const auto evidence = [&](Finding finding, core::Trial::Claim claim) {
    return finding_ == finding ? 1 : trial_.Evidence(claim);
  };
  report->set_gain_evidence(evidence(v1::GuardReport::FINDING_GAIN, core::Trial::kGain));
  report->set_harm_evidence(evidence(v1::GuardReport::FINDING_HARM, core::Trial::kHarm));
  report->set_gain_findings(gain_findings_);
  report->set_harm_findings(harm_findings_);
  if (finding_ != v1::GuardReport::FINDING_NONE)
    SetTime(change_time_, report->mutable_change_time());
}

}  // namespace calibrant::server
