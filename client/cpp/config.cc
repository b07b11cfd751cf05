#include "client/cpp/config.h"

#include <algorithm>
#include <vector>

#include "calibrant/client.h"
#include "google/protobuf/util/message_differencer.h"

namespace calibrant::client {
namespace {

bool InRule(const v1::StreamConfig& config, const std::string& feature) {
  return std::ranges::any_of(config.rules(), [&](const v1::Rule& rule) {
    return std::ranges::any_of(rule.conditions(), [&](const v1::Condition& condition) {
      return condition.has_range() && condition.name() == feature;
    });
  });
}

}  // namespace

v1::StreamConfig ToConfig(const Inputs& inputs) {
  v1::StreamConfig config;
  for (const std::string& name : inputs.attributes) config.add_attributes(name);
  for (const std::string& name : inputs.features) config.add_features()->set_name(name);
  if (inputs.trees) config.set_trees(*inputs.trees);
  return config;
}

bool IsNameAlone(const v1::FeatureRange& feature) {
  return feature.min() == 0 && feature.max() == 0;
}

bool HasFeature(const v1::StreamConfig& config, const std::string& name) {
  return std::ranges::count(config.features(), name, &v1::FeatureRange::name) > 0 ||
         std::ranges::count(config.bands(), name, &v1::Bands::feature) > 0;
}

std::string MissingSetting(const v1::StreamConfig& wanted, v1::StreamConfig stored) {
  // A server from before these three settings gives none of them, and acts so.
  if (stored.clock() == v1::StreamConfig::CLOCK_UNSPECIFIED) {
    stored.set_clock(v1::StreamConfig::CLOCK_SERVER);
  }
  if (stored.learn_when() == v1::StreamConfig::LEARN_WHEN_UNSPECIFIED) {
    stored.set_learn_when(v1::StreamConfig::LEARN_WHEN_ON_ARRIVAL);
  }
  stored.set_trees(stored.trees());
  // A name alone asks only that the stream reads the feature, whatever for.
  for (const v1::FeatureRange& feature : wanted.features()) {
    if (IsNameAlone(feature) &&
        (HasFeature(stored, feature.name()) || InRule(stored, feature.name())) &&
        std::ranges::count(stored.features(), feature.name(), &v1::FeatureRange::name) == 0) {
      *stored.add_features() = feature;
    }
  }
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  v1::StreamConfig::GetReflection()->ListFields(wanted, &fields);
  for (const auto* field : fields) {
    google::protobuf::util::MessageDifferencer differencer;
    differencer.set_scope(google::protobuf::util::MessageDifferencer::PARTIAL);
    // As sets, the stored lists may be longer, as they are after an update.
    if (field->is_repeated()) differencer.TreatAsSet(field);
    if (!differencer.CompareWithFields(wanted, stored, {field}, {field})) return field->name();
  }
  return "";
}

}  // namespace calibrant::client
