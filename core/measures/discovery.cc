#include "core/measures/discovery.h"

#include <algorithm>

#include "core/base/portable_math.h"
#include "core/measures/audit.h"

namespace calibrant::core {
namespace {

// Discovery searches again and again, and what it adds stays, so it is stricter than an audit.
constexpr double kFalseDiscoveryChance = 1e-4;
constexpr size_t kDiscoveryCandidates = 32;
// The stream's calls wait for a search, so its intervals get fewer steps than an audit's: so many
// for each outcome since the last search, and no more than the second number in all.
constexpr double kIntervalStepsPerOutcome = 8e3;
constexpr double kMostIntervalSteps = 1.5e8;

// Half an outcome of each kind keeps it finite where all were alike.
double LogitError(const Suspect& suspect) {
  const auto logit = [count = static_cast<double>(suspect.outcome_count)](double mean) {
    return Logit((mean * count + 0.5) / (count + 1));
  };
  return logit(suspect.mean_outcome) - logit(suspect.mean_prediction);
}

}  // namespace

bool CanDiscover(const Config& config, const Groups& groups) {
  return config.discovery && groups.discovered_count() < config.discovery->max_groups;
}

void Discover(const Config& config, const Grid& grid, const Groups& groups, Sample& sample,
              absl::FunctionRef<void(const Region&, double error)> track) {
  AuditQuery query = {groups.attribute_order(), config.discovery->depth, kDiscoveryCandidates,
                      kFalseDiscoveryChance, /*skip_explained=*/true};
  query.attributes.resize(config.attributes.size());
  query.edges = groups.Edges();
  query.interval_steps =
      std::min(kMostIntervalSteps, kIntervalStepsPerOutcome * config.discovery->interval);
  const AuditResult result = Audit(sample, grid, query);
  for (const Suspect& suspect : result.suspects) {
    const Region region = suspect.region();
    if (suspect.sigmas <= result.noise_sigmas || !CanDiscover(config, groups)) break;
    const Suspect rest = Weigh(sample, grid, query, region, suspect.charge);
    if (rest.sigmas <= result.noise_sigmas) continue;
    sample.Explain(region);
    const bool declared = region.intervals.empty() && region.conjunction.size() <= config.depth;
    if (declared || groups.Tracks(region) || groups.IsRunOfBands(region)) continue;
    track(region, LogitError(rest));
  }
}

}  // namespace calibrant::core
