// The kinds of flag that subcommands take.

#ifndef CALIBRANT_CLIENT_CLI_FLAGS_H_
#define CALIBRANT_CLIENT_CLI_FLAGS_H_

#include <charconv>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "CLI/CLI.hpp"
#include "client/cli/commands/commands.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/text.h"
#include "proto/text/duration.h"

namespace calibrant::cli {

// One subcommand's flags. It parses numbers itself, as CLI11 reads 010 as 8 and wraps -1 around.
class Flags {
 public:
  explicit Flags(CLI::App* app) : app_(app) {}

  CLI::Option* Switch(const char* name, bool& on, const char* help) {
    return app_->add_flag(name, on, help);
  }

  CLI::Option* Path(const char* name, std::string& path, const char* help) {
    return app_->add_option(name, path, help)
        ->type_name("FILE")
        ->check(
            [](const std::string& text) { return text.empty() ? "the file's name is empty" : ""; });
  }

  // One text or a list of them. The API takes only UTF-8.
  template <typename Value>
  CLI::Option* Text(const char* name, const char* type, Value& value, const char* help) {
    CLI::Option* option = app_->add_option(name, value, help)->type_name(type);
    return option->allow_extra_args(name[0] != '-' && option->get_expected_max() > 1)
        ->check([](const std::string& text) { return IsUtf8(text) ? "" : "it is not UTF-8"; });
  }

  template <typename Integer>
  CLI::Option* Count(const char* name, std::optional<Integer>& value, const char* help,
                     uint64_t least = 0) {
    const std::string expected = "a whole number from " + std::to_string(least) + " to " +
                                 WithCommas(std::numeric_limits<Integer>::max());
    return Parsed(name, "N", expected, help, [&value, least](const std::string& text) {
      const char* const end = text.data() + text.size();
      const auto [stop, error] = std::from_chars(text.data(), end, value.emplace());
      return error == std::errc() && stop == end && *value >= least;
    });
  }

  CLI::Option* Choice(const char* name, std::string& value, const std::vector<std::string>& choices,
                      const char* help) {
    return app_->add_option(name, value, help)->type_name("WORD")->check(CLI::IsMember(choices));
  }

  // It is read once --date-order is known.
  CLI::Option* Moment(const char* name, std::string& value, const char* help) {
    return Text(name, "WHEN", value, help)->check([](const std::string& text) {
      return text.empty() ? "the time is empty" : "";
    });
  }

  CLI::Option* Number(const char* name, std::optional<double>& value, const char* help) {
    return Parsed(name, "NUMBER", "a number", help, [&value](const std::string& text) {
      return (value = ParsePlainNumber(text)).has_value();
    });
  }

  // As a file's cell is read. A plain number out of range is left for the server to refuse.
  CLI::Option* Probability(const char* name, std::optional<double>& value, const char* help,
                           std::optional<double> (*parse)(std::string_view) = ParseProbability) {
    return Parsed(name, "NUMBER", "a number in [0, 1], or a percentage up to 100%", help,
                  [&value, parse](const std::string& text) {
                    value = ParsePlainNumber(text);
                    if (!value) value = parse(Trim(text));
                    return value.has_value();
                  });
  }

  CLI::Option* Time(const char* name, std::optional<Duration>& value, const char* help) {
    return Parsed(
        name, "TIME", "a time such as 30s, 10m or 7d", help,
        [&value](const std::string& text) { return (value = ParseDuration(text)).has_value(); });
  }

 private:
  CLI::Option* Parsed(const char* name, const char* type, const std::string& expected,
                      const char* help, std::function<bool(const std::string&)> parse) {
    const auto set = [name, expected, parse = std::move(parse)](const std::string& text) {
      if (!parse(text)) throw CLI::ValidationError(name, Quoted(text) + " is not " + expected);
    };
    return app_->add_option_function<std::string>(name, set, help)->type_name(type);
  }

  CLI::App* app_;
};

inline CLI::Option* AddDateOrder(Flags& flags, std::string& order) {
  return flags.Choice("--date-order", order, {"dmy", "mdy", "ymd"},
                      "For a date such as 03/04/2016");
}

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FLAGS_H_
