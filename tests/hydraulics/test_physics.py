import pytest
from pytest import approx

from pumpwatch.hydraulics.curve import Curve
from pumpwatch.hydraulics.datasheet import Datasheet
from pumpwatch.hydraulics.drivetrain import Drivetrain, cable_loss_per_kw2, typical_motor_efficiency
from pumpwatch.hydraulics.friction import hazen_williams_m
from pumpwatch.hydraulics.head import hydraulic_power_kw, pressure_head_m, velocity_head_m
from pumpwatch.hydraulics.nameplate import Cable, CurvePoints, DesignPoint, Motor, Nameplate, Pipe
from pumpwatch.hydraulics.tolerances import default_grade, tolerance
from tests.support.planted import CURVE, DESIGN


def test_worked_examples():
    assert pressure_head_m(100, 998.2) == approx(10.216, abs=0.001)
    assert velocity_head_m(200, 0.15) == approx(3.1438**2 / 19.6133, abs=0.001)
    assert hydraulic_power_kw(200, 50, 998.2) == approx(200 * 50 / 367.76, abs=0.001)
    # The US customary form, 0.2083 (100/C)^1.852 gpm^1.852 / in^4.8655 for each 100 ft, gives 18.4 m.
    assert hazen_williams_m(200, Pipe(1000, 0.2, 120)) == approx(18.4, rel=0.025)
    assert cable_loss_per_kw2(Cable(100, 4), 415) * 100 == approx(3 * 16.37**2 * 0.5 / 1000, rel=0.001)


def test_a_curve_reproduces_a_parabola_from_uneven_points_and_runs_straight_beyond():
    curve = Curve([0, 100, 200, 260], [62 - 3e-4 * flow**2 for flow in (0, 100, 200, 260)])
    assert [curve(flow) for flow in (50, 170, 230)] == approx([61.25, 53.33, 46.13])
    assert curve(270) == approx(41.72 - 10 * 0.156)
    assert Curve([0, 10], [1, 3])(5) == approx(2)


@pytest.mark.parametrize(("load", "published"), [(0.25, 0.9304), (0.5, 0.9495), (0.75, 0.9569), (1.25, 0.9467)])
def test_part_load_motor_efficiency_is_near_the_doe_tables(load, published):
    """The figures are MEASUR's (US DOE, ORNL) for an energy-efficient 200 hp motor."""
    motor = Drivetrain.fitted(149.1, 149.1, 0.9563)
    assert load * 149.1 / motor.metered_kw(load * 149.1) == approx(published, abs=0.008)


@pytest.mark.parametrize(("load", "published"), [(0.125, 0.86), (0.25, 0.92), (0.5, 0.95), (0.75, 0.96)])
def test_part_load_drive_efficiency_is_near_the_fluids_table(load, published):
    drive = Drivetrain.fitted(37.3, 37.3, 1.0, drive_efficiency=0.97)
    assert load * 37.3 / drive.metered_kw(load * 37.3) == approx(published, abs=0.011)


def test_shaft_power_is_the_inverse_of_metered_power():
    train = Drivetrain.fitted(45, 36, 0.93, 0.97, cable_per_kw2=0.001)
    assert [train.motor_shaft_kw(train.metered_kw(shaft)) for shaft in (3, 36, 50)] == approx([3, 36, 50])
    assert train.motor_shaft_kw(0.1) == 0


def test_motor_efficiency_follows_size_class_and_type():
    assert typical_motor_efficiency(45, Motor(efficiency_class="IE3"), "surface") == approx(0.942, abs=0.002)
    assert typical_motor_efficiency(11, Motor(), "surface") == approx(0.898, abs=0.002)
    assert typical_motor_efficiency(11, Motor(), "submersible") < 0.83


def test_speed_scales_flow_and_head_and_costs_a_little_efficiency():
    sheet = Datasheet(Nameplate(design=DesignPoint(200, 50, 0.75, 1.0), curve=CURVE), 998.2)
    assert sheet.head_m(160, 0.8) == approx(32)
    assert sheet.efficiency(160, 0.8) == approx(1 - 0.25 * 1.25**0.1)
    assert sheet.bep_flow_m3h == approx(200, abs=1)
    assert sheet.head_m(400) is None


@pytest.mark.parametrize(
    "column",
    [
        {"input_power_kw": (30, 38.985, 42)},
        {"shaft_power_kw": (28, 36.256, 39)},
        {"overall_efficiency": (0.5, 0.6975, 0.66)},
    ],
)
def test_any_form_of_curve_gives_the_same_efficiency_at_the_duty(column):
    sheet = Datasheet(Nameplate(design=DESIGN, curve=CurvePoints((100, 200, 260), (59, 50, 41), **column)), 998.2)
    assert sheet.efficiency(200) == approx(0.6975, abs=0.0005)


def test_an_overall_efficiency_needs_no_split_and_a_guessed_motor_gives_no_design_power():
    overall = Datasheet(Nameplate("submersible", DesignPoint(20, 80, overall_efficiency=0.55)), 998.2)
    assert overall.design_power_kw == approx(20 * 80 / 367.76 / 0.55, rel=1e-4)
    assert Datasheet(Nameplate(design=DesignPoint(200, 50, 0.75)), 998.2).design_power_kw is None


def test_grades_by_size():
    assert (default_grade(99), default_grade(101)) == ("2B", "1B")
    assert tolerance("2B", 40, agreed=False).efficiency_below == 0.05
    assert tolerance("2B", 5, agreed=False).efficiency_below == approx(0.12)
    assert tolerance("1E", 5, agreed=True).efficiency_below == 0
