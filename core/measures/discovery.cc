#include "core/measures/discovery.h"

#include "core/base/portable_math.h"
#include "core/measures/audit.h"

namespace calibrant::core {
namespace {

// Discovery searches again and again, and what it adds stays, so it is stricter than an audit.
constexpr double kFalseDiscoveryChance = 1e-4;
constexpr size_t kDiscoveryCandidates = 32;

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
              absl::FunctionRef<void(const Conjunction&, double error)> track) {
  AuditQuery query = {groups.attribute_order(), config.discovery->depth, kDiscoveryCandidates,
                      kFalseDiscoveryChance, /*skip_explained=*/true};
  query.attributes.resize(config.attributes.size());
  const AuditResult result = Audit(sample, grid, query);
  for (const Suspect& suspect : result.suspects) {
    const Conjunction& conjunction = suspect.conjunction;
    if (suspect.sigmas <= result.noise_sigmas || !CanDiscover(config, groups)) break;
    const Suspect rest = Weigh(sample, grid, query, conjunction);
    if (rest.sigmas <= result.noise_sigmas) continue;
    sample.Explain(conjunction);
    if (conjunction.size() <= config.depth || groups.Tracks(conjunction)) continue;
    track(conjunction, LogitError(rest));
  }
}

}  // namespace calibrant::core
