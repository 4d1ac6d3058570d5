// Bundle adjustment by Ceres with its dense Schur solver, until the cost is under a target.
//
// Usage: ceres_bundle TARGET < problem.txt. It prints the cost, the Jacobians and the seconds.

#include <ceres/ceres.h>
#include <ceres/rotation.h>

#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <vector>

struct Sighting {
  int camera, point;
  double u, v;

  // A camera is a rotation, a shift, a focal length and two coefficients of distortion.
  template <typename T>
  bool operator()(const T* c, const T* X, T* error) const {
    T P[3];
    ceres::AngleAxisRotatePoint(c, X, P);
    const T depth = -(P[2] + c[5]), a = (P[0] + c[3]) / depth, b = (P[1] + c[4]) / depth;
    const T r2 = a * a + b * b, zoom = c[6] * (1.0 + c[7] * r2 + c[8] * r2 * r2);
    error[0] = zoom * a - u;
    error[1] = zoom * b - v;
    return true;
  }
};

struct StopAt : ceres::IterationCallback {
  double target;
  ceres::CallbackReturnType operator()(const ceres::IterationSummary& step) override {
    return step.cost <= target ? ceres::SOLVER_TERMINATE_SUCCESSFULLY : ceres::SOLVER_CONTINUE;
  }
};

int main(int count, char** arguments) {
  int cameras, points, seen;
  if (count != 2 || !(std::cin >> cameras >> points >> seen)) return 2;
  std::vector<Sighting> sightings(seen);
  std::vector<double> x(9 * cameras + 3 * points);
  for (Sighting& s : sightings) std::cin >> s.camera >> s.point >> s.u >> s.v;
  for (double& value : x) std::cin >> value;

  ceres::Problem problem;
  for (const Sighting& s : sightings) {
    auto* error = new ceres::AutoDiffCostFunction<Sighting, 2, 9, 3>(new Sighting(s));
    problem.AddResidualBlock(error, nullptr, &x[9 * s.camera], &x[9 * cameras + 3 * s.point]);
  }
  StopAt stop;
  stop.target = std::atof(arguments[1]);
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::DENSE_SCHUR;
  options.logging_type = ceres::SILENT;
  options.callbacks.push_back(&stop);
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  std::printf("%.10g %d %g\n", summary.final_cost, summary.num_jacobian_evaluations,
              summary.total_time_in_seconds);
}
