"""Event codes (GB/T 35561) and their names, gathered from public tables: the official one is not public."""


def _table(text: str) -> dict[str, str]:
    words = text.split()
    return dict(zip(words[::2], words[1::2], strict=True))


_CONFIRMED = _table("""
    11A00 水旱灾害  11A01 洪水  11A02 内涝  11A51 山洪灾害  11B01 台风  11B02 龙卷风  11B03 暴雨
    11B04 暴雪  11B05 寒潮  11B06 大风  11B07 沙尘暴  11B08 低温冻害  11B09 高温  11B10 热浪
    11B11 干热风  11B12 下击暴流  11B13 雪崩  11B14 雷电  11B15 冰雹  11B16 霜冻  11B17 大雾
    11B18 低空风切变  11B19 霾  11B20 雷雨大风  11B21 道路结冰  11B22 干旱  11B23 海上大风
    11B24 高温中暑  11B25 森林火险  11B26 草原火险  11B27 冰冻  11B28 空间天气  11B29 重污染
    11B30 低温雨雪冰冻  11B31 强对流  11B32 臭氧  11B33 大雪  11B34 寒冷  11B35 连阴雨  11B36 渍涝风险
    11B37 地质灾害气象风险  11B38 强降雨  11B39 强降温  11B40 雪灾  11B41 森林（草原）火险
    11B42 医疗气象  11B43 雷暴  11B44 停课信号  11B45 停工信号  11B46 海上风险  11B47 春季沙尘天气
    11B48 降温  11B99 其他  11C02 天然地震  11D01 滑坡  11D02 泥石流
""")
_FROM_ONE_SOURCE = _table("""
    11A03 水库重大险情  11A04 堤防重大险情  11A05 凌汛灾害  11A10 农村人畜饮水困难  11A52 农业干旱
    11A53 城镇缺水  11A54 生态干旱  11A99 其它水旱灾害  11B00 气象灾害  11B49 台风暴雨  11B50 严寒
    11B51 沙尘  11B52 海上雷雨大风  11B53 海上大雾  11B54 海上雷电  11B55 海上台风  11B56 低温
    11B57 道路冰雪  11B58 雷暴大风  11B59 持续低温  11B61 浓浮尘  11C00 地震灾害  11C01 人工地震
    11C99 其它地震灾害  11D00 地质灾害  11D03 山体崩塌  11D04 地面塌陷  11D05 地裂缝  11D06 地面沉降
    11D07 火山喷发  11D99 其它地质灾害  11E00 海洋灾害  11E01 海啸  11E02 风暴潮  11E03 海冰  11E04 巨浪
    11E05 赤潮  11E99 其它海洋灾害  11G00 森林草原火灾  11G01 境内森林火灾  11G05 境内草原火灾
""")

NAMES = _CONFIRMED | _FROM_ONE_SOURCE
# What warnings call some of them.
ALIASES = {"山洪": "11A51", "地震": "11C00", "海浪": "11E04", "重污染天气": "11B29", "森林草原火险": "11B41"}
_CODES = {name: code for code, name in NAMES.items()} | ALIASES


def name(code: str) -> str:
    """Empty if the code is unknown."""
    return NAMES.get(code.upper(), "")


def code(name: str) -> str:
    """Empty if the name is unknown."""
    return _CODES.get(name, "")


def is_confirmed(code: str) -> bool:
    """Whether independent tables agree on what the code means."""
    return code in _CONFIRMED
