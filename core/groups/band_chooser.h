// Chooses bands for the features that have neither a range nor bands, from their first values.

#ifndef CALIBRANT_CORE_GROUPS_BAND_CHOOSER_H_
#define CALIBRANT_CORE_GROUPS_BAND_CHOOSER_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/bytes.h"
#include "core/config.h"
#include "core/groups/edges.h"
#include "core/groups/vocabulary.h"

namespace calibrant::core {

inline constexpr size_t kMostChosenBands = 12;
// Of one feature: its bands, and the events that lack it.
inline constexpr size_t kMostChosenGroups = kMostChosenBands + 1;

// Whether a stream chooses bands for one of its configuration's features.
bool ChoosesBands(const Config& config, const FeatureRange& feature);

class BandChooser {
 public:
  // A feature's bands; or, with no edges, the group of the events that lack it.
  struct Chosen {
    uint32_t feature = 0;
    std::vector<double> edges;
  };

  // Watches the features that `config` leaves to the stream, and keeps what it has seen of them.
  void Declare(const Config& config, const Vocabulary& vocabulary);

  // Takes in an event's features, and returns the groups that are now due.
  std::vector<Chosen> See(std::span<const double> features);

  // For each watched feature, varints: `present`, `missing`, `cut` and a count of tallies, each a
  // double and a varint. That is nothing at all for a stream that watches none.
  void Save(ByteWriter& writer) const;
  // After Declare.
  void Load(ByteReader& reader);

  size_t MemoryBytes() const;

 private:
  struct Watch {
    uint32_t feature = 0;
    // Counts of events, which stop once they are enough.
    uint32_t present = 0;
    uint32_t missing = 0;
    bool cut = false;
    // The values so far in increasing order, until the feature is cut.
    std::vector<ValueTally> tallies = {};
    uint64_t total = 0;
    uint64_t commonest = 0;
  };

  // Returns whether the values are now enough to cut by.
  static bool Count(double value, Watch& watch);

  std::vector<Watch> watches_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_GROUPS_BAND_CHOOSER_H_
