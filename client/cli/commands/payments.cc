#include "client/cli/commands/payments.h"

#include <array>
#include <cmath>

namespace calibrant::cli {
namespace {

struct DemoValue {
  const char* value;
  // What the value adds to the log-odds of the outcome, before a drift and after it. The score
  // knows neither.
  std::array<double, 2> effect;
};

struct DemoAttribute {
  const char* name;
  std::vector<DemoValue> values;
};

const std::vector<DemoAttribute>& DemoAttributes() {
  static const auto* const kAttributes = new std::vector<DemoAttribute>{
      {"country",
       {{"US", {0, 0}},
        {"DE", {-0.7, -0.7}},
        {"BR", {0.6, 1.2}},
        {"IN", {0.3, 0.3}},
        {"JP", {-1, 0}}}},
      {"device", {{"web", {0.4, 0.4}}, {"ios", {-0.4, -0.4}}, {"android", {-0.6, 1.9}}}},
      {"customer", {{"new", {0.9, 0.9}}, {"returning", {-0.4, -0.4}}}}};
  return *kAttributes;
}

double Logistic(double log_odds) { return 1 / (1 + std::exp(-log_odds)); }

}  // namespace

std::vector<std::string> Payments::AttributeNames() {
  std::vector<std::string> names;
  names.reserve(DemoAttributes().size());
  for (const DemoAttribute& attribute : DemoAttributes()) names.emplace_back(attribute.name);
  return names;
}

Payment Payments::Next(bool drifted) {
  const double risk = std::normal_distribution()(random_);
  Payment payment;
  payment.score = Logistic(1.4 * risk - 1.5);
  double log_odds = risk - 1.2;
  for (const auto& [name, values] : DemoAttributes()) {
    const DemoValue& drawn = values[random_() % values.size()];
    payment.attributes.emplace_back(name, drawn.value);
    log_odds += drawn.effect[drifted ? 1 : 0];
  }
  payment.outcome = Uniform() < Logistic(log_odds) ? 1 : 0;
  return payment;
}

double Payments::Amount(double outcome) {
  constexpr double kUsual = 40;
  constexpr double kTiny = 3;
  constexpr double kLarge = 300;
  const double kind = std::uniform_real_distribution()(amounts_) / (outcome == 1 ? 0.2 : 0.04);
  const double median = kind < 1 ? kTiny : kind < 2 ? kLarge : kUsual;
  return median * std::exp(0.7 * std::normal_distribution()(amounts_));
}

double Payments::Wait(double outcome, double mean_for_zero) {
  return (0.5 + Uniform()) * (mean_for_zero / (outcome == 1 ? kOnesSoonerBy : 1));
}

}  // namespace calibrant::cli
