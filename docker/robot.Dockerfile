# A robot or a station, without Gazebo or RViz. From the repository's root:
#   docker build -f docker/robot.Dockerfile -t fieldfleet-robot .

FROM ros:jazzy-ros-base AS build
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /workspace
COPY . .
RUN rm -r src/fieldfleet_gazebo

# The last stage has no rosdep, so it is handed the names of the packages that are needed at run time.
# hadolint ignore=DL3009
RUN apt-get update \
    && rosdep update --rosdistro jazzy \
    && rosdep install --from-paths src --ignore-src --default-yes --dependency-types build \
        --dependency-types buildtool \
    && rosdep keys --from-paths src --ignore-src --dependency-types exec \
        | xargs rosdep resolve \
        | grep -v '^#' >/runtime-packages
# hadolint ignore=SC1091
RUN . /opt/ros/jazzy/setup.bash \
    && colcon build --base-paths src --merge-install --install-base /opt/fieldfleet \
        --cmake-args -DCMAKE_BUILD_TYPE=Release -DBUILD_TESTING=OFF


FROM ros:jazzy-ros-core
COPY --from=build /runtime-packages /opt/runtime-packages
# The messages were compiled against today's ROS, which the base image's may predate: hence the upgrade.
# Without OpenBLAS, apt gives NumPy the reference BLAS, which is many times slower. Leaflet is for the console.
RUN apt-get update \
    && apt-get upgrade --yes --with-new-pkgs --no-install-recommends \
    && xargs --arg-file /opt/runtime-packages apt-get install --yes --no-install-recommends \
        libjs-leaflet libopenblas0-pthread ros-jazzy-mavros-msgs ros-jazzy-tf2-msgs \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/fieldfleet /opt/fieldfleet
COPY docker/entrypoint.sh /entrypoint.sh

# Any user may write here, since the container must run as whoever owns the team key.
RUN install --directory --mode 1777 /state
# Fast DDS's shared memory silently carries nothing between users or containers, so all goes by UDP.
ENV FASTDDS_BUILTIN_TRANSPORTS=UDPv4 \
    HOME=/state \
    OMP_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1 \
    XDG_STATE_HOME=/state
USER 1000:1000
WORKDIR /mission
# ros2 launch ends its processes in good order on SIGINT, but not on SIGTERM.
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint.sh"]
CMD ["fieldfleet", "--help"]
