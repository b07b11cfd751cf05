// Which groups a stream has, and which of them an event falls in.
//
// Groups are numbered in the order of their creation, so those that existed at some prediction are
// the ones below a count. Declared groups exist from the start, or from the Extend that adds them.
// A combination of attribute values is created by the first prediction that falls in it. The
// bands that a stream chooses are created just after the prediction that completes their values.

#ifndef CALIBRANT_CORE_GROUPS_GROUPS_H_
#define CALIBRANT_CORE_GROUPS_GROUPS_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/base/bytes.h"
#include "core/base/context.h"
#include "core/config.h"
#include "core/groups/band_chooser.h"
#include "core/groups/combination_cache.h"
#include "core/groups/vocabulary.h"

namespace calibrant::core {

// Saved states hold these numbers.
enum class GroupKind : uint8_t {
  kEveryone,
  kCombination,
  kBand,
  kRule,
  kDiscovered,
  kClassMember,
  kChosenBand,  // Or the events that lack a feature whose bands the stream chooses.
};

class Groups {
 public:
  // Everyone alone, until Declare or Load.
  Groups();

  // Adds what is new in a valid `config`, after so many `predictions`.
  void Declare(const Config& config, uint64_t predictions);

  // Adds a region whose attributes are those that make combinations, in their order.
  void AddDiscovered(const Region& region, uint64_t predictions);

  // Takes in the features of the latest prediction. Returns whether that created groups.
  bool ChooseBands(const Context& context, uint64_t predictions);

  // Sets the context's groups to those among the first `count` that it falls in. Returns how many
  // of its combinations were not among them.
  uint32_t Find(uint32_t count, Context* context) const;

  // Creates the combinations that the last Find of all groups lacked, until there are `limit`
  // groups, and counts the event against an attribute if that is not enough.
  void Grow(const Context& context, uint64_t limit, uint64_t predictions);

  // Whether the context is in a discovered group other than the first `count` groups.
  bool InLaterDiscovery(uint32_t count, const Context& context) const;

  // Of a region whose attributes are in the order of attribute_order().
  bool Tracks(const Region& region) const;
  // Whether it is one interval, made of whole bands.
  bool IsRunOfBands(const Region& region) const;
  // By feature: the edges of its bands, declared and chosen.
  std::vector<std::vector<double>> Edges() const;

  // The attributes that make combinations, in their order, then those that only rules name.
  std::vector<uint32_t> attribute_order() const;

  uint32_t size() const { return origins_.size(); }
  size_t discovered_count() const { return discovered_.size(); }
  Vocabulary& vocabulary() { return vocabulary_; }
  const Vocabulary& vocabulary() const { return vocabulary_; }

  GroupKind kind(uint32_t group) const { return origins_[group].kind; }
  // How many predictions had been made when the group was created.
  uint64_t since(uint32_t group) const { return origins_[group].since; }
  // Whether the group is a cell of the same hypothesis as the one before it.
  bool JoinsPrevious(uint32_t group) const;
  // Whether little is expected of the group by itself: it is a combination of two or more values,
  // or a band that nobody asked for.
  bool IsJoint(uint32_t group) const {
    return kind(group) == GroupKind::kChosenBand ||
           (kind(group) == GroupKind::kCombination && origins_[group].source != 0);
  }
  // Empty unless the group is a combination or a band, or was discovered.
  Region RegionOf(uint32_t group) const;
  // The same without the intervals.
  Conjunction Literals(uint32_t group) const;
  // For people; unique in the stream.
  std::string Name(uint32_t group) const;
  // The group that is the first member of one of the configuration's classes.
  uint32_t FirstMember(size_t function_class) const { return classes_[function_class].first; }
  // How many events lacked a group at the limit, and were counted against this attribute.
  uint64_t blamed(uint32_t attribute) const { return blamed_[attribute]; }

  // The Vocabulary, then varints: `blamed` for each attribute; the number of groups; and for each
  // step that created groups after everyone, its GroupKind, its `since` and, for
  //   a combination       the group that it refines, an attribute and a value
  //   a discovered group  a count of literals, each an attribute and a value
  //   chosen bands        a feature, and a count of edges, each a double
  //   any other           nothing: it is the configuration's next bands, rule or class, whole.
  // A discovered group with intervals has 128 added to its kind, and goes on with a count of them:
  // each a feature, whether it is missing, and if not two doubles. The BandChooser comes last.
  void Save(ByteWriter& writer) const;
  // Into a new object.
  void Load(ByteReader& reader, const Config& config);

  size_t MemoryBytes() const;

 private:
  struct Origin {
    uint64_t since = 0;
    // For a combination: the group that it refines, and the value that it adds. For the others:
    // which bands, rule, discovery or class, and which of its groups.
    uint32_t source = 0;
    uint32_t part = 0;
    uint16_t attribute = 0;  // Of a combination's added value.
    GroupKind kind = GroupKind::kEveryone;
  };

  struct Test {
    uint32_t input = 0;            // An attribute; or, with no values, a feature.
    std::vector<uint32_t> values;  // Sorted.
    double min = 0;
    double max = 0;
  };

  // Each of these has consecutive groups, from `first`.
  struct BandGroups {
    uint32_t first;
    uint32_t feature;
    std::vector<double> edges;  // With none, the one group is of the events that lack the feature.

    uint32_t size() const { return edges.size() + 1; }
    Interval IntervalOf(uint32_t part) const;
  };
  struct RuleGroup {
    uint32_t first;
    std::string name;
    std::vector<Test> tests;
  };
  struct DiscoveredGroup {
    uint32_t first;
    Region region;
  };
  struct ClassGroups {
    uint32_t first;
    FunctionClass functions;
    std::vector<uint32_t> features;
  };

  static constexpr GroupKind kDeclaredKinds[] = {GroupKind::kBand, GroupKind::kRule,
                                                 GroupKind::kClassMember};

  static bool Passes(const Context& context, const Test& test);
  static uint64_t KeyOf(uint32_t parent, const Literal& literal);

  void ListPartitions(const Config& config);
  void Append(GroupKind kind, size_t source, uint32_t count, uint64_t since);
  // Returns false if the configuration has no further declaration of this kind.
  bool DeclareNext(GroupKind kind, const Config& config, uint64_t since);
  bool AddCombination(uint32_t parent, const Literal& literal, uint64_t since);
  // Returns false if the feature has such groups already.
  bool AddChosen(BandChooser::Chosen chosen, uint64_t since);
  uint32_t Refinement(uint32_t parent, const Literal& literal) const;
  // Returns false if the cache cannot take these values.
  bool PrepareCache(std::span<const uint32_t> values) const;
  // Looks up what `found_` lacks, and may `keep` it in the cache.
  void FindUncached(std::span<const uint32_t> values, bool keep) const;
  void FindDeclared(uint32_t count, Context* context) const;
  // The oldest band or discovered group that is exactly `region`, or kNoGroup.
  uint32_t FirstGroupOf(const Region& region) const;
  std::string BandName(uint32_t group) const;
  void SaveStep(const Origin& origin, ByteWriter& writer) const;
  Literal LoadLiteral(ByteReader& reader) const;
  uint32_t LoadFeature(ByteReader& reader) const;
  void LoadDiscovered(ByteReader& reader, const Config& config, bool with_intervals,
                      uint64_t since);
  void LoadChosen(ByteReader& reader, uint64_t since);
  void LoadStep(ByteReader& reader, const Config& config);

  Vocabulary vocabulary_;
  std::vector<Origin> origins_;
  std::vector<uint32_t> combined_;     // The attributes that make combinations.
  std::vector<Partition> partitions_;  // The smaller first. The first, with none, is everyone.
  absl::flat_hash_map<uint64_t, uint32_t> combinations_;  // By KeyOf.
  std::vector<BandGroups> bands_;
  std::vector<BandGroups> chosen_;
  BandChooser chooser_;
  std::vector<RuleGroup> rules_;
  std::vector<DiscoveredGroup> discovered_;
  std::vector<ClassGroups> classes_;
  std::vector<uint64_t> blamed_;

  // Working space of Find.
  mutable std::vector<uint32_t> found_;  // For each partition, its group or kNoGroup.
  mutable CombinationCache cache_;
  mutable std::vector<double> point_;
};

}  // namespace calibrant::core

#endif  // CALIBRANT_CORE_GROUPS_GROUPS_H_
