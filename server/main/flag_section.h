// The kinds of flag that the server has, and how each is read.

#ifndef CALIBRANT_SERVER_MAIN_FLAG_SECTION_H_
#define CALIBRANT_SERVER_MAIN_FLAG_SECTION_H_

#include <CLI/CLI.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <span>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "proto/text/duration.h"
#include "server/common/refusal.h"

namespace calibrant::server {

inline constexpr uint64_t kKiB = 1 << 10;
inline constexpr uint64_t kMiB = 1 << 20;
inline constexpr uint64_t kGiB = 1 << 30;

struct Unit {
  const char* suffix;
  double factor;
};

// In each, the last unit that divides a value is the one to show it in.
inline constexpr Unit kCountUnits[] = {{"", 1}};
inline constexpr Unit kSizeUnits[] = {{"", 1},        {"KB", 1e3},   {"MB", 1e6},   {"GB", 1e9},
                                      {"TB", 1e12},   {"Ki", kKiB},  {"Mi", kMiB},  {"Gi", kGiB},
                                      {"Ti", 0x1p40}, {"KiB", kKiB}, {"MiB", kMiB}, {"GiB", kGiB},
                                      {"TiB", 0x1p40}};

inline std::string Show(uint64_t value, std::span<const Unit> units) {
  const Unit* best = units.data();
  for (const Unit& unit : units) {
    if (value > 0 && value % static_cast<uint64_t>(unit.factor) == 0) best = &unit;
  }
  return absl::StrCat(value / static_cast<uint64_t>(best->factor), best->suffix);
}

// NaN if `text` is not a number followed by one of `units`.
inline double Measure(const std::string& text, std::span<const Unit> units) {
  const size_t end = text.find_last_of("0123456789") + 1;
  double number = 0;
  if (absl::SimpleAtod(text.substr(0, end), &number)) {
    for (const Unit& unit : units) {
      if (text.substr(end) == unit.suffix) return number * unit.factor;
    }
  }
  return NAN;
}

// Declares flags under one heading of the help.
class FlagSection {
 public:
  FlagSection(CLI::App& app, const char* heading) : app_(app), heading_(heading) {}

  void Switch(const char* name, bool& target, const char* help) {
    Place(name, app_.add_flag(name, target, help));
  }

  // An empty value is refused: it is usually an unset shell variable, and would turn a guard off.
  CLI::Option* Text(const char* name, const char* type, std::string& target, const char* help) {
    return Add(name, type, target, help, [name, &target](const std::string& text) {
      if (text.empty()) throw CLI::ValidationError(name, "the value is empty");
      target = text;
    });
  }

  template <typename T>
  void Choice(const char* name, T& target, std::vector<std::pair<std::string, T>> choices,
              const char* help) {
    const std::string names = absl::StrJoin(
        choices, "|", [](std::string* out, const auto& choice) { *out += choice.first; });
    const auto initial = std::ranges::find(choices, target, &std::pair<std::string, T>::second);
    Add(name, names, initial->first, help, [=, &target](const std::string& text) {
      const auto choice = std::ranges::find(choices, text, &std::pair<std::string, T>::first);
      if (choice == choices.end()) {
        throw CLI::ValidationError(name, absl::StrCat(Quoted(text), " is not one of ", names));
      }
      target = choice->second;
    });
  }

  template <typename T>
  void Count(const char* name, T& target, uint64_t least, uint64_t most, const char* help) {
    Quantity(name, "NUMBER", kCountUnits, static_cast<uint64_t>(target), least, most, help,
             [&target](uint64_t value) { target = static_cast<T>(value); });
  }

  void Size(const char* name, uint64_t& target, uint64_t least, uint64_t most, const char* help) {
    Quantity(name, "SIZE", kSizeUnits, target, least, most, help,
             [&target](uint64_t value) { target = value; });
  }

  void Duration(const char* name, std::chrono::milliseconds& target, uint64_t least,
                const char* help) {
    Add(name, "DURATION", FormatDuration(target), help, [=, &target](const std::string& text) {
      const std::chrono::milliseconds shortest(least);
      const std::chrono::milliseconds longest = std::chrono::days(365);
      const std::optional<std::chrono::milliseconds> value = ParseDuration(text);
      if (!value || *value < shortest || *value > longest) {
        throw CLI::ValidationError(
            name, absl::StrCat(Quoted(text), " is not a duration from ", FormatDuration(shortest),
                               " to ", FormatDuration(longest)));
      }
      target = *value;
    });
  }

  // May be given many times. Its variable holds one on each line.
  void Repeated(const char* name, const char* type, const char* help,
                const std::function<void(const std::string&)>& add) {
    const auto add_each = [add](const std::vector<std::string>& values) {
      for (const std::string& value : values) add(value);
    };
    Place(name, app_.add_option_function<std::vector<std::string>>(name, add_each, help))
        ->type_name(type)
        ->allow_extra_args(false);
  }

 private:
  void Quantity(const char* name, const char* type, std::span<const Unit> units, uint64_t initial,
                uint64_t least, uint64_t most, const char* help,
                const std::function<void(uint64_t)>& set) {
    Add(name, type, Show(initial, units), help, [=](const std::string& text) {
      const double value = Measure(text, units);
      const bool whole = units.size() > 1 || value == std::floor(value);
      if (!(whole && value >= static_cast<double>(least) && value <= static_cast<double>(most))) {
        throw CLI::ValidationError(
            name, absl::StrCat(Quoted(text), " is not a ", units.size() > 1 ? "" : "whole ",
                               absl::AsciiStrToLower(type), " from ", Show(least, units), " to ",
                               Show(most, units)));
      }
      set(std::llround(value));
    });
  }

  CLI::Option* Add(const char* name, const std::string& type, const std::string& initial,
                   const char* help, const std::function<void(const std::string&)>& set) {
    return Place(name, app_.add_option_function<std::string>(name, set, help))
        ->type_name(type)
        ->default_str(initial)
        ->take_last();
  }

  CLI::Option* Place(const std::string& name, CLI::Option* option) {
    const std::string variable = absl::StrReplaceAll(name.substr(2), {{"-", "_"}});
    return option->group(heading_)->envname("CALIBRANT_" + absl::AsciiStrToUpper(variable));
  }

  CLI::App& app_;
  const char* heading_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_MAIN_FLAG_SECTION_H_
