#pragma once

#include "check/plan.hpp"

namespace ouli::check {

std::size_t count(const std::vector<Plan>& plans, Verdict verdict);

std::string text_report(const std::vector<Plan>& plans);
std::string json_report(const std::vector<Plan>& plans);
std::string junit_report(const std::vector<Plan>& plans);

}  // namespace ouli::check
