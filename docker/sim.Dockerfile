# The whole simulation, with RViz and Gazebo Harmonic. From the repository's root:
#   docker build -f docker/sim.Dockerfile -t fieldfleet-sim .

FROM ros:jazzy-ros-base
SHELL ["/bin/bash", "-o", "pipefail", "-c"]
WORKDIR /workspace
COPY . .

# The upgrade keeps the base image's ROS in step with the packages that rosdep adds to it.
# Gazebo's Python messages need protobuf, and without OpenBLAS NumPy is many times slower. Leaflet is for the console.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get upgrade --yes --with-new-pkgs --no-install-recommends \
    && apt-get install --yes --no-install-recommends \
        libgl1-mesa-dri libjs-leaflet libopenblas0-pthread python3-protobuf python3-threadpoolctl ros-jazzy-rviz2 \
    && rosdep update --rosdistro jazzy \
    && rosdep install --from-paths src --ignore-src --default-yes \
    && rm -rf /var/lib/apt/lists/*

# Older releases of Jazzy's Gazebo have no Python bindings. Better that the build says so than the first run.
# hadolint ignore=SC1091
RUN . /opt/ros/jazzy/setup.bash \
    && colcon build --base-paths src --merge-install --install-base /opt/fieldfleet \
        --cmake-args -DCMAKE_BUILD_TYPE=Release -DBUILD_TESTING=OFF \
    && rm -rf build log \
    && docker/entrypoint.sh python3 -c "from fieldfleet_gazebo import installation; installation.check_installation()" \
    && install docker/entrypoint.sh /entrypoint.sh \
    && install --directory --mode 1777 /state

ENV FASTDDS_BUILTIN_TRANSPORTS=UDPv4 \
    HOME=/state \
    PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /mission
# ros2 launch ends its processes in good order on SIGINT, but not on SIGTERM.
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint.sh"]
CMD ["ros2", "launch", "fieldfleet_bringup", "sim.launch.py"]
