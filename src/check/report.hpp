#pragma once

#include <span>

#include "src/check/plan.hpp"

namespace ouli::check {

std::size_t count(std::span<const Plan> plans, ProbeResult verdict);

std::string text_report(const std::vector<Plan>& plans);
std::string json_report(const std::vector<Plan>& plans);
std::string junit_report(const std::vector<Plan>& plans);

}  // namespace ouli::check
