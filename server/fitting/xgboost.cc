#include "server/fitting/xgboost.h"

#include <xgboost/c_api.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "core/trees/column.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

using Matrix = std::unique_ptr<void, decltype(&XGDMatrixFree)>;
using Model = std::unique_ptr<void, decltype(&XGBoosterFree)>;

// The sums of the trees, which XGBoost keeps up to date for the matrices that it was given.
constexpr char kAskForSums[] = R"({"type": 1, "training": true, "iteration_begin": 0,
                                   "iteration_end": 0, "strict_shape": false})";

absl::Status Checked(int result) {
  if (result == 0) return absl::OkStatus();
  const std::string_view error = XGBGetLastError();
  return absl::InternalError("XGBoost: " + std::string(error.substr(0, error.find('\n'))));
}

core::Tree ToTree(const nlohmann::json& json) {
  const auto numbers = [&](const char* name) { return json.at(name).get<std::vector<double>>(); };
  const std::vector<double> lefts = numbers("left_children");
  const std::vector<double> rights = numbers("right_children");
  const std::vector<double> columns = numbers("split_indices");
  const std::vector<double> conditions = numbers("split_conditions");
  const std::vector<double> missing_lefts = numbers("default_left");
  const std::vector<double> gains = numbers("loss_changes");
  core::Tree tree(lefts.size());
  for (size_t i = 0; i < tree.size(); ++i) {
    // A leaf has its value in the place of the condition.
    tree[i].value = static_cast<float>(lefts[i] < 0 ? conditions.at(i) : gains.at(i));
    if (lefts[i] < 0) continue;
    tree[i].left = static_cast<uint32_t>(lefts[i]);
    tree[i].right = static_cast<uint32_t>(rights.at(i));
    tree[i].column = static_cast<uint32_t>(columns.at(i));
    tree[i].threshold = static_cast<uint32_t>(std::clamp(std::ceil(conditions.at(i)), 0.0, 255.0));
    tree[i].missing_goes_right = missing_lefts.at(i) == 0;
  }
  return tree;
}

class Xgboost final : public core::Booster {
 public:
  absl::Status Open(const core::BoosterTask& task) {
    CALIBRANT_RETURN_IF_ERROR(Checked(XGBSetGlobalConfig(R"({"verbosity": 0})")));
    CALIBRANT_RETURN_IF_ERROR(AddMatrix(task, 0, task.training_rows));
    if (task.training_rows < task.rows) {
      CALIBRANT_RETURN_IF_ERROR(AddMatrix(task, task.training_rows, task.rows));
    }
    const std::vector<DMatrixHandle> handles = {matrices_.front().get(), matrices_.back().get()};
    BoosterHandle model = nullptr;
    CALIBRANT_RETURN_IF_ERROR(Checked(XGBoosterCreate(handles.data(), matrices_.size(), &model)));
    model_.reset(model);
    const std::vector<std::pair<const char*, std::string>> settings = {
        {"nthread", "1"},
        {"tree_method", "hist"},
        {"grow_policy", "lossguide"},
        {"base_score", "0"},
        {"seed", absl::StrCat(task.seed)},
        {"max_leaves", absl::StrCat(task.most_leaves)},
        {"max_depth", absl::StrCat(task.most_depth)},
        {"eta", absl::StrCat(task.step)},
        {"lambda", absl::StrCat(task.ridge)},
        {"min_child_weight", absl::StrCat(task.least_curvature)},
        {"colsample_bytree", absl::StrCat(task.column_share)}};
    for (const auto& [name, value] : settings) {
      CALIBRANT_RETURN_IF_ERROR(Checked(XGBoosterSetParam(model, name, value.c_str())));
    }
    return absl::OkStatus();
  }

  absl::Status Grow(std::span<const float> slopes, std::span<const float> curvatures,
                    std::span<float> sums) override {
    // It only reads them.
    CALIBRANT_RETURN_IF_ERROR(Checked(
        XGBoosterBoostOneIter(model_.get(), matrices_[0].get(), const_cast<float*>(slopes.data()),
                              const_cast<float*>(curvatures.data()), slopes.size())));
    for (const Matrix& matrix : matrices_) {
      const bst_ulong* shape = nullptr;
      bst_ulong dimensions = 0;
      const float* values = nullptr;
      CALIBRANT_RETURN_IF_ERROR(Checked(XGBoosterPredictFromDMatrix(
          model_.get(), matrix.get(), kAskForSums, &shape, &dimensions, &values)));
      if (dimensions != 1 || *shape > sums.size()) {
        return absl::InternalError("XGBoost predicted other rows than it was given");
      }
      std::copy_n(values, *shape, sums.begin());
      sums = sums.subspan(*shape);
    }
    return absl::OkStatus();
  }

  absl::StatusOr<std::vector<core::Tree>> Trees() override {
    bst_ulong size = 0;
    const char* text = nullptr;
    CALIBRANT_RETURN_IF_ERROR(
        Checked(XGBoosterSaveModelToBuffer(model_.get(), R"({"format": "json"})", &size, &text)));
    try {
      const auto json = nlohmann::json::parse(text, text + size);
      std::vector<core::Tree> trees;
      for (const auto& tree : json.at("learner").at("gradient_booster").at("model").at("trees")) {
        trees.push_back(ToTree(tree));
      }
      return trees;
    } catch (const std::exception& error) {
      return absl::InternalError(absl::StrCat("XGBoost's model cannot be read: ", error.what()));
    }
  }

 private:
  absl::Status AddMatrix(const core::BoosterTask& task, size_t first, size_t end) {
    const auto codes = task.codes.subspan(first * task.columns, (end - first) * task.columns);
    const std::vector<float> numbers(codes.begin(), codes.end());
    DMatrixHandle matrix = nullptr;
    CALIBRANT_RETURN_IF_ERROR(Checked(XGDMatrixCreateFromMat_omp(
        numbers.data(), end - first, task.columns, core::kMissingCode, &matrix, /*nthread=*/1)));
    matrices_.emplace_back(matrix, XGDMatrixFree);
    return absl::OkStatus();
  }

  std::vector<Matrix> matrices_;  // The training rows, and any others.
  Model model_{nullptr, XGBoosterFree};
};

}  // namespace

absl::StatusOr<std::unique_ptr<core::Booster>> NewXgboost(const core::BoosterTask& task) {
  auto booster = std::make_unique<Xgboost>();
  CALIBRANT_RETURN_IF_ERROR(booster->Open(task));
  return booster;
}

}  // namespace calibrant::server
