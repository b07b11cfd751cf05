// Core's booster, on XGBoost.

#ifndef CALIBRANT_SERVER_FITTING_XGBOOST_H_
#define CALIBRANT_SERVER_FITTING_XGBOOST_H_

#include <memory>

#include "absl/status/statusor.h"
#include "core/trees/booster.h"

namespace calibrant::server {

// It works on the caller's thread alone, and must stay on it, since XGBoost keeps its random
// numbers there.
absl::StatusOr<std::unique_ptr<core::Booster>> NewXgboost(const core::BoosterTask& task);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_FITTING_XGBOOST_H_
