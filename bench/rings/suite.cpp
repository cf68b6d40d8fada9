#include "rings/suite.hpp"

#include "load/names.hpp"
#include "rings/present.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace ringway::bench {
namespace {

using Counts = std::vector<std::size_t>;

struct Shape {
    std::size_t producers;
    std::size_t consumers;

    bool operator==(const Shape&) const = default;
};

struct Trial {
    Load load;
    bool latency = false;
};

Counts given_or(const Counts& given, const Counts& usual) { return given.empty() ? usual : given; }

std::vector<Shape> shapes_for(const Settings& settings, std::size_t cpus) {
    std::vector<Shape> shapes;
    const auto add = [&](Shape shape) {
        if (std::find(shapes.begin(), shapes.end(), shape) == shapes.end()) shapes.push_back(shape);
    };
    if (!settings.producers.empty() || !settings.consumers.empty()) {
        for (const std::size_t producers : given_or(settings.producers, {1})) {
            for (const std::size_t consumers : given_or(settings.consumers, {1})) add({producers, consumers});
        }
        return shapes;
    }
    shapes = {{1, 1}, {3, 1}, {1, 3}, {4, 4}};
    if (cpus > 2) {
        // Every CPU at work, and in the full run the steps up to that.
        for (std::size_t each = 2; !settings.quick && 2 * each < cpus; each *= 2) add({each, each});
        add({cpus / 2, cpus / 2});
        add({cpus - 1, 1});
        add({1, cpus - 1});
    }
    return shapes;
}

void check_load(const Load& load) {
    if (std::find(item_sizes.begin(), item_sizes.end(), load.item_size) == item_sizes.end()) {
        std::string sizes;
        for (const std::size_t size : item_sizes) sizes += fmt::format("{}{}", sizes.empty() ? "" : ", ", size);
        throw UsageError(fmt::format("--item-size {} is not built in; use one of {}", load.item_size, sizes));
    }
    if (load.burst > load.capacity) {
        throw UsageError(fmt::format("a burst of {} does not fit a capacity of {}; lower --burst or raise --capacity",
                                     load.burst, load.capacity));
    }
}

std::vector<Trial> trials_for(const Settings& settings, const Machine& machine) {
    const Load usual{.cpus = machine.cpus, .run_time = settings.run_time};
    std::vector<Trial> trials;
    Load load = usual;
    for (const std::size_t item_size : given_or(settings.item_sizes, {usual.item_size})) {
        for (const std::size_t capacity : given_or(settings.capacities, {usual.capacity})) {
            for (const Shape shape : shapes_for(settings, machine.cpus.size())) {
                for (const std::size_t burst : given_or(settings.bursts, {1, 32})) {
                    load = {shape.producers, shape.consumers, burst, capacity, item_size, usual.cpus, usual.run_time};
                    check_load(load);
                    trials.push_back({load});
                    if (shape == Shape{1, 1} && burst == 1) trials.push_back({load, true});
                }
            }
        }
    }
    if (settings.quick || settings.chooses_cases()) return trials;

    // The full run also varies one thing at a time.
    const auto vary = [&](std::size_t Load::* what, std::size_t value) {
        load = usual;
        load.burst = 32;
        load.*what = value;
        trials.push_back({load});
    };
    vary(&Load::item_size, 64);
    vary(&Load::item_size, 256);
    vary(&Load::capacity, 128);
    vary(&Load::capacity, 16'384);
    return trials;
}

Case case_for(const Trial& trial, const Field& field) {
    const Load& load = trial.load;
    const std::string name = trial.latency ? "round trip" : fmt::format("{}, burst {}", shape_of(load), load.burst);
    Case planned{.name = name + unusual_in(load), .shares_cpu = load.shares_cpu()};
    for (const Entrant& entrant : field.entrants) {
        if (!entrant.ends.cover({.producers = load.producers > 1, .consumers = load.consumers > 1})) continue;
        const auto run = trial.latency ? entrant.round_trip : entrant.transfer;
        planned.contenders.push_back({entrant.name, [run, load] { return run(load); }});
    }
    return planned;
}

}  // namespace

Suite plan_rings(const Settings& settings, const Machine& machine) {
    Field field;
    enter_ours(field);
    enter_drop_in(field);
    enter_rte(field);
    enter_peers(field);
    const std::vector<Trial> trials = trials_for(settings, machine);

    Suite suite;
    for (const Trial& trial : trials) suite.cases.push_back(case_for(trial, field));
    suite.present = [field, trials](std::span<const Result> results) {
        std::vector<Heat> heats;
        for (std::size_t i = 0; i < trials.size(); ++i) {
            if (!results[i].series.empty()) heats.push_back({field, trials[i].load, results[i], trials[i].latency});
        }
        return present_rings(field, heats);
    };
    return suite;
}

}  // namespace ringway::bench
